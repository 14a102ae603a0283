"""Gathers the sections and writes them as one Markdown page."""

import re
import textwrap
from collections.abc import Iterable, Iterator, Sequence

from validation import dairy, hotel, machine_data, negundo, specified, thesis_sites, village
from validation.figures import MEANINGS, Figure, Kind, Part, Section, markdown

_INTRODUCTION = (
    "Each published figure beside ours, from the bundled [examples](../tutorials/examples.md). "
    "`python scripts/validate.py` computes ours and rewrites this page. It uses the direct engine, "
    "which the tests hold to the same results as mosaik.",
    "**Only the plant in Froyennes was built and measured**, beside single machines on test rigs. "
    "The other works simulate or calculate. None gives its load profile or its maps "
    "as data, so each section names what had to be assumed. The targets are ours, and no assumed "
    "value was changed to meet one. The errors of the turbine's predicted best point are in "
    "[Machines](machines.md#predicting-the-turbine).",
)
_SOURCES = """\
- Lugauer, Kainz, Gaderer (2021), Energies 14, 425, doi:10.3390/en14020425.
- Lugauer (2024), dissertation, Technical University of Munich.
- Morabito, Hendrick (2019), Applied Energy 241, 567–579.
- Kosmopoulos, Bideris-Davos, Vovos (2024), doi:10.59400/esc.v2i3.1515.
- A 2006 cost study of pumped storage against lead-acid batteries for a village mini-grid. Our copy
  names no author.
- Suter's curves of three pumps, from Wylie and Streeter (1993) as tabulated in
  ORNL-Modelica/TRANSFORM-Library (Apache-2.0).
- Catalogue curves of Schneider and KSB, digitised in Toguti/centrifugal-pump-selection (MIT)."""


def all_sections() -> list[Section]:
    works = machine_data, negundo, dairy, specified, thesis_sites, hotel, village
    return [section for work in works for section in work.sections()]


def page(sections: Sequence[Section]) -> str:
    blocks = ["# Validation", *map(_wrapped, _INTRODUCTION), "## Targets", *_targets(sections)]
    blocks += [
        "## How to read the tables",
        "A cell with an arrow reads: published → ours (difference). Each figure is of one kind:",
        markdown(["Kind", "Meaning"], MEANINGS.items()),
    ]
    for part in Part:
        blocks.append(f"## {part}")
        for section in (each for each in sections if each.part == part):
            blocks.append(f"### {section.title}")
            blocks += [_wrapped(b) if isinstance(b, str) else str(b) for b in section.blocks]
    return "\n\n".join([*blocks, "## Sources", _SOURCES]) + "\n"


def tally(sections: Iterable[Section], *kinds: Kind) -> str:
    met = [bool(each.met) for section in sections for each in section.targets(*kinds).values()]
    return f"{sum(met)} of {len(met)}"


def _targets(sections: Sequence[Section]) -> Iterator[str]:
    kind = Kind.PREDICTION
    physics = [each for each in sections if each.targets(kind)]
    yield _wrapped(
        f"**Physics: {tally(physics, kind)} predictions are within their band.** These are "
        f"{tally((each for each in physics if each.measured), kind)} against real machines, and "
        f"{tally((each for each in physics if not each.measured), kind)} against other authors' "
        "calculations. They are not independent, since several lie on one curve. Figures without "
        "a target can differ much more."
    )
    against = {True: "real machines", False: "a calculation"}
    rows = [[_link(each), against[each.measured], tally([each], kind)] for each in physics]
    yield markdown(["Section", "Against", "Predictions met"], rows)
    yield _wrapped(
        "**Counted apart,** whether met or missed, are the targets of all "
        "[other kinds](#how-to-read-the-tables). None of them confirms the physics."
    )
    rows = [
        [other, tally(found, other), ", ".join(map(_link, found))]
        for other in Kind
        if other != kind and (found := [each for each in sections if each.targets(other)])
    ]
    yield markdown(["Kind", "Met", "Sections"], rows)
    missed = []
    for section in sections:
        for name, each in section.targets().items():
            if each.met:
                continue
            cells = ["holds", "does not hold", "", ""]
            if isinstance(each, Figure):
                cells = [each.published or "", each.ours_text, each.gap_text, str(each.band)]
            missed.append([_link(section), name, each.kind, *cells])
    if missed:
        yield "**Missed:**"
        header = ["Section", "Figure", "Kind", "Published", "Ours", "Difference", "Target"]
        yield markdown(header, missed)


def _link(section: Section) -> str:
    anchor = re.sub(r"[^\w -]", "", section.title.lower()).replace(" ", "-")
    return f"[{section.title}](#{anchor})"


def _wrapped(paragraph: str) -> str:
    return textwrap.fill(paragraph, 100, break_long_words=False, break_on_hyphens=False)
