"""The report's verdict and section on the feeder."""

from collections.abc import Iterator

from mosaik_pumpstore.reports import feeder_charts
from mosaik_pumpstore.reports.feeder_map import feeder_map
from mosaik_pumpstore.reports.feeder_tables import Cases, branch_table, bus_table
from mosaik_pumpstore.reports.page import Block, Bullets, Card, Heading, Table
from mosaik_pumpstore.reports.traces import Traces
from mosaik_pumpstore.reports.verdict import stores_of
from mosaik_pumpstore.results.feeder_standing import RISE, Facts, standings
from mosaik_pumpstore.results.feeder_totals import EXTREMES
from mosaik_pumpstore.results.files import SUMMARY
from mosaik_pumpstore.results.summary import Summary
from mosaik_pumpstore.results.totals import Totals
from mosaik_pumpstore.results.wording import (
    CASE_NAMES,
    FEEDER_FIGURES,
    RISE_RULE,
    breach_text,
    change,
    element_text,
    fixed,
    number,
    percent,
    span,
)

_MOST_PLOTTED_TAP_CHANGERS = 4
_EN_50160_MEAN_S = 600


def feeder_card(grid: Summary, timezone: str) -> Card:
    """Say whether the network keeps its limits, and name the worst breach."""
    before, after = grid["without_storage"], grid["with_storage"]
    title, sentences = "The network stays within its limits", []
    if after["violation_hours"]:
        title = f"The network violates its limits for {_hours(after['violation_hours'])}"
    if after["breaches"]:
        sentences.append(f"The worst violation is {breach_text(after['breaches'][0], timezone)}.")
    if before["violation_hours"] != after["violation_hours"]:
        hours = before["violation_hours"]
        effect = f"violates them for {_hours(hours)}" if hours else "stays within them"
        sentences.append(f"Without storage it {effect}.")
    if before["breaches"] and not after["breaches"]:
        sentences.append(
            f"The worst violation is then {breach_text(before['breaches'][0], timezone)}."
        )
    if after["violation_hours"]:
        return Card(title, " ".join(sentences), "bad")
    if after["voltage_rise_hours"]:
        return Card(f"{title}, but breaks the voltage-rise rule", " ".join(sentences), "warning")
    return Card(title, " ".join(sentences), "good")


def _hours(hours: float) -> str:
    return f"{number(hours)} hour" + "s" * (number(hours) != "1")


def feeder_facts(totals: Totals) -> tuple[Facts, Cases]:
    """Return the feeder's facts and both cases' standings, which are empty if the log has none."""
    if totals.feeder is None:
        return {}, {}
    facts = totals.devices[totals.feeder.prefix]["facts"]
    cases = {case: standings(facts, totals.feeder.spec, case) for case in totals.feeder.cases}
    return facts, cases if all(cases.values()) else {}


def feeder_blocks(
    totals: Totals, summary: Summary, traces: Traces, timezone: str
) -> Iterator[Block]:
    if totals.feeder is None:
        return
    (facts, cases), grid = feeder_facts(totals), summary["grid"]
    plain, limits = totals.feeder.spec.plain_limits(), cases.get("with_storage", {})
    yield facts.get("limits_text") or (
        f"The limits are {plain.vm_min_pu:g} to {plain.vm_max_pu:g} pu, "
        f"{plain.trafo_loading_max_percent:g} % on transformers and "
        f"{plain.line_loading_max_percent:g} % on lines."
    )
    yield from _figures(grid, timezone)
    if cases:
        yield from _elements(facts, cases)
    interval = span(traces.feeder_step_s).removeprefix("1 ")
    yield Heading(f"Worst values in each {interval}")
    yield f"Limits are dotted. The plots are in standard time, UTC{traces.offset_s / 3600:+g}."
    yield feeder_charts.feeder_over_time(traces, limits)
    if RISE in limits:
        yield from _rise(facts, cases, grid)
    yield from _weeks(grid, totals.longest_step_s)
    if grid["with_storage"]["tap_changers"]:
        yield from _taps(facts, grid, traces, interval)
    if "phases" in grid["with_storage"]:
        yield Heading("Phases")
        yield _phase_table(grid)
        yield f"Each phase's worst values in each {interval}, with storage:"
        yield feeder_charts.phases_over_time(traces, limits)
    yield from _starts(summary)
    if grid["notes"]:
        yield Heading("Dropped or assumed in the network")
        yield Bullets(grid["notes"])
    if facts.get("solver"):
        yield f"The power flows were solved by {facts['solver']}."


def _figures(grid: Summary, timezone: str) -> Iterator[Block]:
    before, after = grid["without_storage"], grid["with_storage"]
    if before["curtailed_kwh"]:
        yield f"Storage avoids {fixed(grid['curtailment_avoided_kwh'])} kWh of curtailment."
    rows = [
        [title, *(fixed(v, decimals) for v in (before[key], after[key], after[key] - before[key]))]
        for key, (title, decimals) in FEEDER_FIGURES.items()
        if before[key] is not None and after[key] is not None
        if key != "tap_operations" or after["tap_changers"]
    ]
    yield Table(["", "Without storage", "With storage", "Change"], rows)
    worst: dict[tuple[str, str], str] = {}
    for case, name in CASE_NAMES.items():
        for breach in grid[case]["breaches"]:
            text = f"{name.capitalize()}: {breach_text(breach, timezone)}."
            worst.setdefault((case, breach["limit"]), text)
    if worst:
        yield Heading("The worst violation of each limit")
        yield Bullets(list(worst.values()))


def _elements(facts: Facts, cases: Cases) -> Iterator[Block]:
    yield Heading("Worst value of each bus and branch")
    yield (
        "Colours show how close each element comes to its limit, which is 100 %. For a voltage, "
        "0 % is the middle of its band. Squares are buses with a site, and rings are transformers. "
        "Names that would overlap are shown only in the table."
        + " Without coordinates, the network is drawn as a tree."
        * (facts.get("has_coordinates") is False)
    )
    binding = [key for key, limit in cases["with_storage"].items() if limit.binds.any()]
    yield feeder_map(facts, cases, binding)
    yield bus_table(facts, cases)
    if (branches := branch_table(facts, cases)).rows:
        yield branches


def _rise(facts: Facts, cases: Cases, grid: Summary) -> Iterator[Block]:
    yield Heading("Voltage rise")
    binds = cases["with_storage"][RISE].binds
    role = "It is reported here, but is not a limit unless grid.voltage_rise_percent is set."
    if binds.any():
        where = " at some buses, and only those count here" * (not binds.all())
        role = f"This scenario sets its own limit{where}."
    yield (
        "The voltage rise is the difference from the same step without generation and stores. The "
        "rule "
        f"for connecting generators allows {RISE_RULE}. {role}"
    )
    lines = []
    for case, name in CASE_NAMES.items():
        rise = cases[case][RISE]
        places = rise.beyond(binding=bool(binds.any()))
        found = "no bus rises too far"
        if places:
            worst = rise.describe(places[0])
            found = (
                f"{len(places):,} of {len(binds):,} buses rise too far, for "
                f"{_hours(grid[case]['voltage_rise_hours'])} in all. The worst is "
                f"{element_text(worst)}, with {fixed(worst['value'], 2, '%')}"
            )
        lines.append(f"{name.capitalize()}, {found}.")
    yield Bullets(lines)
    if any((limits[RISE].excess > 0).any() for limits in cases.values()):
        yield feeder_map(facts, cases, [RISE])


def _weeks(grid: Summary, step_s: float) -> Iterator[Block]:
    yield Heading("Weeks within the voltage band, after EN 50160")
    weeks = grid["with_storage"]["weeks"]
    partial = [week["monday"] for week in weeks if week["partial"]]
    lost = f"Steps of {span(step_s)} can hide a 10-minute mean outside the voltage band"
    if step_s < _EN_50160_MEAN_S:
        lost = f"Steps of up to {span(step_s)} are evaluated singly, not as 10-minute means"
    elif step_s == _EN_50160_MEAN_S:
        lost = "The steps are 10 minutes long"
    yield (
        "EN 50160 requires that 95 % of each week's 10-minute means at each connection lie within "
        "10 % of the nominal voltage. Here a step counts only if all buses are within their own "
        f"voltage bands. {lost}. Flicker, dips and peaks shorter than a step are not simulated, "
        "so this is not proof of compliance."
    )
    figures = [grid[case] for case in CASE_NAMES]
    rows = [
        ["Worst week, time in band", *(percent(f["worst_week_share_in_band"], 2) for f in figures)],
        [f"Weeks below 95 %, of {len(weeks)}", *(f["weeks_below_95_percent"] for f in figures)],
    ]
    yield Table(["", "Without storage", "With storage"], rows)
    if partial:
        yield (
            f"The run covers only a part of the week{'s' * (len(partial) > 1)} from "
            f"{' and '.join(partial)}, and that part is evaluated."
        )
    if len(weeks) > 1 and any(each["voltage_violation_hours"] for each in figures):
        yield feeder_charts.weeks_figure(grid)


def _taps(facts: Facts, grid: Summary, traces: Traces, interval: str) -> Iterator[Block]:
    counts = [[each["operations"] for each in grid[case]["tap_changers"]] for case in CASE_NAMES]
    ranked = sorted(zip(facts["tap_changers"], *counts, strict=True), key=lambda e: -max(e[1:]))
    rows = [
        [
            changer["name"],
            changer["label"],
            f"{changer['lower_pu']:.4g} to {changer['upper_pu']:.4g}",
            f"{changer['lowest']:g} to {changer['highest']:g}",
            change(fixed(before), fixed(after)),
        ]
        for changer, before, after in ranked
    ]
    yield Heading("Tap changers")
    header = ["Transformer", "Index", "Dead band (pu)", "Positions", "Operations"]
    yield Table(header, rows, "Without storage → with storage", also_in=SUMMARY, sortable=True)
    shown = [changer for changer, *_ in ranked[:_MOST_PLOTTED_TAP_CHANGERS]]
    which = f" of the {len(shown)} busiest" * (len(shown) < len(ranked))
    yield f"The lowest and highest position{which} in each {interval}. End stops are dotted."
    yield feeder_charts.taps_over_time(traces, shown)


def _phase_table(grid: Summary) -> Table:
    before, after = (grid[case]["phases"] for case in CASE_NAMES)
    rows = [
        [title, *(change(*(fixed(c[p][key], decimals) for c in (before, after))) for p in after)]
        for key, (title, decimals) in FEEDER_FIGURES.items()
        if key in EXTREMES and after["a"][key] is not None
    ]
    header = ["", *(f"Phase {phase}" for phase in after)]
    return Table(header, rows, "Without storage → with storage")


def _starts(summary: Summary) -> Iterator[Block]:
    rows = [
        [
            site,
            "direct on line" if store["start"] == "direct" else "converter",
            fixed(store["direct_start_kva"], 0, "kVA"),
            percent(store["direct_start_dip_pu"], 2),
            fixed(store["soft_start_kva"], 0, "kVA"),
            percent(store["soft_start_dip_pu"], 2),
        ]
        for site, _, store in stores_of(summary)
        if store.get("direct_start_dip_pu") is not None
    ]
    if rows:
        yield Heading("Voltage dip when one unit starts")
        yield "Estimated from the short-circuit power of the site's bus and an assumed inrush."
        header = ["Site", "Starts", "Inrush, direct", "Dip, direct"]
        yield Table([*header, "Inrush, converter", "Dip, converter"], rows, also_in=SUMMARY)
