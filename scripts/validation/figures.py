"""A published figure beside ours, and the tables that hold such pairs."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum

from markup import table


class Kind(StrEnum):
    """How far our figure is independent of the published one."""

    PREDICTION = "prediction"
    VARIANT = "variant"
    QUALITATIVE = "qualitative"
    ECONOMIC = "economic"
    RECOMPUTED = "recomputed"
    INPUT = "input"
    FITTED = "fitted"
    CORRECTED = "corrected"


class Part(StrEnum):
    """The page's headings."""

    PHYSICS = "Tests of the physics"
    OTHER = "Other comparisons"
    COPYING = "Checks of arithmetic and copying"


MEANINGS = {
    Kind.PREDICTION: "A physical figure that was not used to fit or choose our model.",
    Kind.VARIANT: "Simulated with other inputs than the source's, or for another quantity. It only "
    "shows the size of an effect.",
    Kind.QUALITATIVE: "A ranking or a direction, which very different figures could also satisfy.",
    Kind.ECONOMIC: "A price or saving from a simulated year. Errors in costs and physics can "
    "cancel.",
    Kind.RECOMPUTED: "The source's numbers and assumptions in our formulas. It tests only "
    "arithmetic.",
    Kind.INPUT: "The figure or its parts were inputs. Agreement shows only correct copying.",
    Kind.FITTED: "One of our values was inferred from this figure. Agreement shows nothing.",
    Kind.CORRECTED: "The source's numbers, with a mistake or omission corrected.",
}


@dataclass(frozen=True)
class Band:
    """A target: the tolerance around the published figure."""

    width: float
    relative: bool = False

    def __str__(self) -> str:
        return f"±{100 * self.width:g} %" if self.relative else f"±{self.width:g}"


def percent(width: float) -> Band:
    return Band(width / 100, relative=True)


@dataclass(frozen=True)
class Figure:
    """`published` is the text of the number, so that it keeps the digits that were printed."""

    published: str | None
    ours: float
    kind: Kind
    band: Band | None = None
    digits: int = 3

    @property
    def published_value(self) -> float:
        return float((self.published or "nan").replace(",", ""))

    @property
    def gap(self) -> float:
        return self.ours - self.published_value

    @property
    def relative_gap(self) -> float:
        return self.gap / abs(self.published_value)

    @property
    def met(self) -> bool | None:
        if self.band is None:
            return None
        return abs(self.relative_gap if self.band.relative else self.gap) <= self.band.width

    @property
    def ours_text(self) -> str:
        return f"{self.ours:z,.{self.digits}f}"

    @property
    def gap_text(self) -> str:
        """The difference in the terms of the target, and in per cent without one."""
        if self.published is None:
            return ""
        if (self.band and not self.band.relative) or not self.published_value:
            return f"{self.gap:+z,.{self.digits}f}"
        return f"{100 * self.relative_gap:+z.1f} %"


@dataclass(frozen=True)
class Claim:
    """A published finding that is no single number."""

    holds: bool
    ours: str
    is_target: bool = True
    kind: Kind = Kind.QUALITATIVE

    @property
    def met(self) -> bool | None:
        return self.holds if self.is_target else None


def _verdict(met: bool | None) -> str:
    return {True: "met", False: "**missed**", None: ""}[met]


@dataclass(frozen=True)
class Rows:
    """One figure per row. A kind that all rows share is stated once, in the header."""

    figures: Mapping[str, Figure]

    def entries(self) -> Iterable[tuple[str, Figure]]:
        return self.figures.items()

    def __str__(self) -> str:
        header = ["Figure", "Published", "Ours", "Difference", "Kind", "Target"]
        rows = [
            [
                name,
                each.published or "–",
                each.ours_text,
                each.gap_text,
                each.kind,
                f"{each.band}: {_verdict(each.met)}" if each.band else "",
            ]
            for name, each in self.figures.items()
        ]
        if len(kinds := {each.kind for each in self.figures.values()}) == 1:
            header[0] += f" ({kinds.pop()})"
            for row in header, *rows:
                del row[-2]
        width = len(header) - (not any(row[-1] for row in rows))
        return table(header[:width], [row[:width] for row in rows])


@dataclass(frozen=True)
class Matrix:
    """Figures by row and column. The first row sets the columns, with their kind and target."""

    corner: str
    figures: Mapping[str, Mapping[str, Figure]]

    def entries(self) -> Iterator[tuple[str, Figure]]:
        for row, cells in self.figures.items():
            yield from ((f"{column}, {row}", figure) for column, figure in cells.items())

    def __str__(self) -> str:
        first = next(iter(self.figures.values()))
        for cells in self.figures.values():
            if any(each.kind != first[name].kind for name, each in cells.items()):
                raise ValueError(f"a column beside {self.corner!r} mixes kinds")
        header = [
            f"{name} ({each.kind}{f', {each.band}' if each.band else ''})"
            for name, each in first.items()
        ]
        rows = [
            [row, *(_cell(cells[name]) if name in cells else "–" for name in first)]
            for row, cells in self.figures.items()
        ]
        return table([self.corner, *header], rows)


def _cell(figure: Figure) -> str:
    if figure.published is None:
        return figure.ours_text
    text = f"{figure.published} → {figure.ours_text} ({figure.gap_text})"
    return text + " **missed**" * (figure.met is False)


@dataclass(frozen=True)
class Claims:
    """Findings, each tried on our simulation."""

    claims: Mapping[str, Claim]

    def entries(self) -> Iterable[tuple[str, Claim]]:
        return self.claims.items()

    def __str__(self) -> str:
        rows = [
            [name, each.ours, "yes" if each.holds else "**no**", _verdict(each.met)]
            for name, each in self.claims.items()
        ]
        header = ["Published finding", f"Ours ({Kind.QUALITATIVE})", "Holds", "Target"]
        width = len(header) - (not any(row[-1] for row in rows))
        return table(header[:width], [row[:width] for row in rows])


@dataclass(frozen=True)
class Section:
    """Paragraphs and tables under one heading."""

    title: str
    blocks: Sequence[str | Rows | Matrix | Claims] = field(repr=False)
    measured: bool = False
    """Whether the published figures describe real machines, and are no calculation."""

    @property
    def part(self) -> Part:
        kinds = {each.kind for each in self.entries().values()}
        copied = kinds & {Kind.RECOMPUTED, Kind.CORRECTED}
        if copied and Kind.PREDICTION in kinds:
            raise ValueError(f"{self.title!r} mixes predictions with checks of copying")
        if self.measured or self.targets(Kind.PREDICTION):
            return Part.PHYSICS
        return Part.COPYING if copied else Part.OTHER

    def entries(self) -> dict[str, Figure | Claim]:
        tables = (block for block in self.blocks if not isinstance(block, str))
        pairs = [pair for table in tables for pair in table.entries()]
        entries: dict[str, Figure | Claim] = dict(pairs)
        if len(entries) < len(pairs):
            raise ValueError(f"two figures in {self.title!r} have the same name")
        return entries

    def targets(self, *kinds: Kind) -> dict[str, Figure | Claim]:
        """Return the entries that have a target, of these kinds or of any."""
        return {
            name: each
            for name, each in self.entries().items()
            if each.met is not None and each.kind in (kinds or Kind)
        }
