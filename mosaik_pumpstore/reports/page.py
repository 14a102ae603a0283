"""One HTML file that works offline: a title and sections of text, tables and plotly figures.

    page = [Section("Result", ["A paragraph.", Table(["Key", "Value"], rows), figure])]
    write_page(path, "Title", page)

Every string is shown as text. The markup, the style and the scripts are in frame/.
"""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypeAlias
from xml.etree.ElementTree import Element, tostring

from mosaik_pumpstore.reports.plots import Figure, as_plot
from mosaik_pumpstore.results.files import write_text
from mosaik_pumpstore.results.wording import number

if TYPE_CHECKING:
    from jinja2 import Template

Tone = Literal["plain", "good", "bad", "warning"]
_MOST_ROWS = 1000


@dataclass(frozen=True)
class Table:
    """Rows of text, numbers or None. A `folded` table opens on a click on its caption.

    A very long table is truncated if `also_in` names a file that holds all its rows.
    """

    header: Sequence[str]
    rows: Sequence[Sequence[object]]
    caption: str = ""
    folded: bool = False
    also_in: str = ""
    sortable: bool = False
    has_total: bool = False


@dataclass(frozen=True)
class Card:
    """A finding that stands out, with key figures as (name, value)."""

    title: str
    text: str = ""
    tone: Tone = "plain"
    figures: Sequence[tuple[str, str]] = ()


@dataclass(frozen=True)
class Heading:
    """A heading inside a section."""

    text: str


@dataclass(frozen=True)
class Bullets:
    """A list of short statements."""

    lines: Sequence[str]
    tone: Tone = "plain"


@dataclass(frozen=True)
class Code:
    """Lines to copy."""

    text: str


@dataclass(frozen=True)
class Drawing:
    """An SVG picture."""

    caption: str
    svg: Element

    @property
    def markup(self) -> str:
        return tostring(self.svg, encoding="unicode")


@dataclass(frozen=True)
class Row:
    """Pictures that stand side by side where there is room."""

    pictures: Sequence["Drawing | Figure"]


Block: TypeAlias = "str | Table | Card | Heading | Bullets | Code | Drawing | Row | Figure"
"""A string is a paragraph."""


@dataclass(frozen=True)
class Section:
    """Blocks under a heading."""

    title: str
    blocks: Sequence[Block]


def render_page(title: str, sections: Sequence[Section], subtitle: str = "") -> str:
    """Return the page as HTML. Sections without blocks are left out."""
    shown = [
        (section.title, [_block(block) for block in section.blocks])
        for section in sections
        if section.blocks
    ]
    script = ""
    if any("figure" in _kinds(blocks) for _, blocks in shown):
        from plotly.offline import get_plotlyjs

        script = get_plotlyjs()
    return _template().render(title=title, subtitle=subtitle, sections=shown, plotly=script)


def write_page(
    path: str | os.PathLike[str], title: str, sections: Sequence[Section], subtitle: str = ""
) -> None:
    """Write the page, replacing the file if there is one."""
    write_text(Path(path), render_page(title, sections, subtitle))


@cache
def _template() -> "Template":
    from jinja2 import Environment, StrictUndefined

    jinja = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    return jinja.from_string(_source("page.html"), {"source": _source})


@cache
def _source(name: str) -> str:
    return (files(__package__) / "frame" / name).read_text(encoding="utf-8")


def _kinds(blocks: Sequence[tuple[str, Any]]) -> Iterator[str]:
    for kind, block in blocks:
        yield from _kinds(block) if kind == "row" else [kind]


def _block(block: Block) -> tuple[str, object]:
    if isinstance(block, str):
        return "text", block
    if isinstance(block, Table):
        if block.also_in and len(block.rows) > _MOST_ROWS:
            cut = f"the first {_MOST_ROWS:,} of {len(block.rows):,} rows; {block.also_in} has all"
            caption = f"{block.caption} ({cut})".lstrip()
            block = replace(block, rows=block.rows[:_MOST_ROWS], caption=caption)
        rows = [[_cell(value) for value in row] for row in block.rows]
        numeric = [all(map(_is_figure, column)) for column in zip(*rows, strict=True)]
        return "table", (block, rows, numeric or [False] * len(block.header))
    if isinstance(block, Card | Heading | Bullets | Code | Drawing):
        return type(block).__name__.lower(), block
    if isinstance(block, Row):
        return "row", list(map(_block, block.pictures))
    return "figure", as_plot(block)


def _cell(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return number(value) if value is None or isinstance(value, int | float) else str(value)


def _is_figure(cell: str) -> bool:
    return cell in ("", "–", "never", "over 100 years") or (
        len(cell) < 28 and cell.lstrip("+-−")[:1].isdigit()
    )
