"""Gathers the sections and writes them as one Markdown page."""

import textwrap
from collections.abc import Iterable, Iterator, Sequence

from markup import anchor, table

from validation import dairy, hotel, machine_data, negundo, specified, thesis_sites, village
from validation.figures import MEANINGS, Kind, Part, Section

# Review this summary when the list of misses in tests/examples/test_validation.py changes.
_SUMMARY = (
    "**What agrees with published figures:** the turbine curve of a radial pump, the pump's power "
    "range at the one built plant (Froyennes), and the cost formulas, except for the dairy farm's "
    "annuities.",
    "**Our round-trip efficiency is mostly too low:** by about 0.05 against the built plant, by "
    "0.08 against a simulated dairy farm, and by up to 0.18 with other pumps on that farm. A "
    "likely cause is that our drive or turbine loses too much at part load. Speed control "
    "therefore ranks below a fixed speed, contrary to the source. For a village mini-grid, our "
    "efficiency is too high.",
    "**Errors go both ways** for the part-load efficiency of mixed-flow and axial turbines, which "
    "is far off, and for efficiency at low speed. Our Froyennes turbine runs too fast.",
    "**Economic results differ both ways.** Our levelised cost of electricity (LCOE) is up to "
    "about 12 % lower for an alpine farm and on the spot market, but more than double for "
    "Froyennes. A hotel's savings are about half the published ones or less.",
    "**The evidence is limited.** Only the Froyennes plant and single machines were measured; the "
    "other sources simulate or calculate. None publishes its load profile or machine maps as "
    "data. We therefore assumed the load and PV profiles, the curves away from the best "
    "efficiency point (BEP), the bearing friction, the motor class, and whatever a section lists "
    "as assumed.",
)
_METHOD = (
    "`python scripts/validate.py` computes our figures from the bundled "
    "[examples](../tutorials/examples.md) and writes this page. It uses the direct engine, which "
    "is tested to match mosaik. [Machines](machines.md#predicting-the-turbine) lists the errors "
    "in predicting a turbine's BEP."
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
    blocks = ["# Validation", *map(_wrapped, _SUMMARY), "## Targets", *_targets(sections)]
    blocks += [
        "## How to read the tables",
        _wrapped(
            "An arrow means published → ours (difference). Each figure is of one kind, and only "
            "predictions can confirm the physics."
        ),
        table(
            ["Kind", "Meaning", "Targets met"],
            [[kind, meaning, tally(sections, kind)] for kind, meaning in MEANINGS.items()],
        ),
        _wrapped(_METHOD),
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
        "A target is a tolerance that we set around a published figure. No assumed value was "
        f"changed to meet one. **{tally(physics, kind)} predictions meet their target:** "
        f"{tally((each for each in physics if each.measured), kind)} against real machines, and "
        f"{tally((each for each in physics if not each.measured), kind)} against other authors' "
        "calculations. They are not independent, since several lie on one curve. Figures without "
        "a target can differ much more."
    )
    rows = [
        [_link(section), each, tally([section], each)]
        for each in Kind
        for section in sections
        if not all(target.met for target in section.targets(each).values())
    ]
    if rows:
        yield "These sections contain all missed targets:"
        yield table(["Section", "Kind", "Targets met"], rows)


def _link(section: Section) -> str:
    return f"[{section.title}](#{anchor(section.title)})"


def _wrapped(paragraph: str) -> str:
    return textwrap.fill(paragraph, 100, break_long_words=False, break_on_hyphens=False)
