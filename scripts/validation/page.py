"""Gathers the sections and writes them as one Markdown page."""

import re
import textwrap
from collections.abc import Iterator, Sequence

from validation import dairy, hotel, negundo, thesis_sites, village
from validation.figures import MEANINGS, Figure, Kind, Section, markdown

_INTRODUCTION = (
    "Each published figure beside ours, from the bundled [examples](examples.md). "
    "`python scripts/validate.py` computes ours and rewrites this page. It uses the direct engine, "
    "which the tests hold to the same results as mosaik.",
    "**Only the plant in Froyennes was built and measured.** "
    "The other works simulate or calculate. None gives its load profile or its maps "
    "as data, so each section names what had to be assumed. No assumed value was changed to meet a "
    "target. The errors of the turbine predictions against measured machines are in "
    "[Machines](machines.md#predicting-the-turbine).",
)
_SOURCES = """\
- Lugauer, Kainz, Gaderer (2021), Energies 14, 425, doi:10.3390/en14020425.
- Lugauer (2024), dissertation, Technical University of Munich.
- Morabito, Hendrick (2019), Applied Energy 241, 567–579.
- Kosmopoulos, Bideris-Davos, Vovos (2024), doi:10.59400/esc.v2i3.1515.
- A 2006 cost study of pumped storage against lead-acid batteries for a village mini-grid. Our copy
  names no author."""


def all_sections() -> list[Section]:
    works = dairy, thesis_sites, negundo, hotel, village
    return [section for work in works for section in work.sections()]


def page(sections: Sequence[Section]) -> str:
    blocks = ["# Validation", *map(_wrapped, _INTRODUCTION), "## Targets", *_targets(sections)]
    blocks += [
        "## How to read the tables",
        "A cell with an arrow reads: published → ours (difference). Each figure is of one kind:",
        markdown(["Kind", "Meaning"], MEANINGS.items()),
    ]
    for section in sections:
        blocks.append(f"## {section.title}")
        blocks += [_wrapped(b) if isinstance(b, str) else str(b) for b in section.blocks]
    return "\n\n".join([*blocks, "## Sources", _SOURCES]) + "\n"


def _targets(sections: Sequence[Section]) -> Iterator[str]:
    counts, missed = [], []
    for section in sections:
        if not (targets := section.targets()):
            continue
        met = sum(bool(each.met) for each in targets.values())
        kinds = {each.kind for each in targets.values()}
        counts.append([_link(section), f"{met} of {len(targets)}", ", ".join(sorted(kinds))])
        for name, each in targets.items():
            if each.met:
                continue
            cells = ["holds", "does not hold", "", ""]
            if isinstance(each, Figure):
                cells = [each.published or "", each.ours_text, each.gap_text, str(each.band)]
            missed.append([_link(section), name, *cells])
    everything = [each for section in sections for each in section.targets().values()]
    predictions = [each for each in everything if each.kind == Kind.PREDICTION]
    yield _wrapped(
        f"Of {len(everything)} targets, {len(predictions)} are predictions, and "
        f"{sum(bool(each.met) for each in predictions)} of those are met. The rest check "
        "arithmetic or inputs. Figures without a target can differ much more."
    )
    yield markdown(["Section", "Targets met", "Kinds"], counts)
    if missed:
        yield "**Missed:**"
        yield markdown(["Section", "Figure", "Published", "Ours", "Difference", "Target"], missed)


def _link(section: Section) -> str:
    anchor = re.sub(r"[^\w -]", "", section.title.lower()).replace(" ", "-")
    return f"[{section.title}](#{anchor})"


def _wrapped(paragraph: str) -> str:
    return textwrap.fill(paragraph, 100, break_long_words=False, break_on_hyphens=False)
