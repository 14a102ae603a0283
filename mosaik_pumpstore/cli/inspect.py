"""`pumpstore inspect`: how a file of prices, power or weather is read."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mosaik_pumpstore.cli.options import JsonOption
from mosaik_pumpstore.cli.terminal import print_json, print_labelled, stdout, warn

if TYPE_CHECKING:
    from mosaik_pumpstore.series.steps import Steps

app = typer.Typer()

_PLOT_COLUMNS, _PLOT_ROWS = 64, 6
_PV_KEYS = {"kwp", "tilt_deg", "azimuth_deg", "latitude_deg", "longitude_deg"}


def _flag(text: str, metavar: str) -> object:
    return typer.Option(help=text, metavar=metavar, show_default=False)


@app.command()
def inspect(
    file: Annotated[
        str, typer.Argument(metavar="FILE", help="A time series file, such as CSV or xlsx.")
    ],
    column: Annotated[
        str | None,
        _flag("The column of values: its name, part of its name, or its number from 1.", "C"),
    ] = None,
    unit: Annotated[
        str | None, _flag("Unit of the values, such as kW, kWh, kW/kWp or ct/kWh.", "U")
    ] = None,
    timezone: Annotated[
        str | None, _flag("Time zone of the file, such as Europe/Berlin, UTC or UTC+1.", "Z")
    ] = None,
    stamp: Annotated[
        str | None,
        _flag("Whether a timestamp marks the start or the end of its interval.", "start|end"),
    ] = None,
    gaps: Annotated[
        str | None, _flag("How to fill missing values.", "interpolate|hold|zero")
    ] = None,
    missing_value: Annotated[
        str | None, _flag("A word or number that marks a missing value.", "TEXT")
    ] = None,
    start: Annotated[str | None, _flag("Start time of a file without timestamps.", "TIME")] = None,
    step: Annotated[
        str | None, _flag("Time step of a file without timestamps, such as 15min.", "D")
    ] = None,
    cumulative: Annotated[
        bool | None,
        typer.Option(help="Whether the values are cumulative meter readings.", show_default=False),
    ] = None,
    scale: Annotated[float | None, _flag("Multiply every value by this factor.", "X")] = None,
    decimal: Annotated[str | None, _flag("The decimal mark.", ".|,")] = None,
    date_order: Annotated[
        str | None, _flag("Order of day, month and year in dates.", "dmy|mdy|ymd")
    ] = None,
    time_column: Annotated[str | None, _flag("The column of timestamps.", "C")] = None,
    select: Annotated[
        list[str] | None,
        _flag("Keep the rows with this label, if the file stacks several time series.", "TEXT"),
    ] = None,
    sheet: Annotated[str | None, _flag("The sheet to read from a workbook.", "NAME")] = None,
    encoding: Annotated[
        str | None, _flag("Text encoding of the file, such as cp1250.", "NAME")
    ] = None,
    annual_kwh: Annotated[
        float | None, _flag("Scale the power to this annual energy in kWh.", "X")
    ] = None,
    negative: Annotated[str | None, _flag("Set negative powers to zero.", "zero")] = None,
    kwp: Annotated[
        float | None, _flag("Show the power of a PV array of this size in kWp.", "X")
    ] = None,
    tilt_deg: Annotated[
        float | None, _flag("Tilt of the PV array in degrees, for weather data.", "X")
    ] = None,
    azimuth_deg: Annotated[
        float | None, _flag("Azimuth of the PV array in degrees; 180 is south.", "X")
    ] = None,
    latitude_deg: Annotated[
        float | None, _flag("Latitude of the weather data in degrees.", "X")
    ] = None,
    longitude_deg: Annotated[
        float | None, _flag("Longitude of the weather data in degrees.", "X")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Show how a time series file is read, and print the scenario lines for it."""
    flags = dict(locals()) | {"select": ", ".join(select) if select else None}
    from mosaik_pumpstore.series.sources import open_any
    from mosaik_pumpstore.series.spec import PVSpec, SeriesSpec
    from mosaik_pumpstore.spec import parse

    given = {key: value for key, value in flags.items() if value is not None and key != "as_json"}
    where = f"options for {file}"
    is_device = (_PV_KEYS | {"annual_kwh", "negative"}) & given.keys()
    spec = parse(PVSpec, given, where) if is_device else parse(SeriesSpec, given, where)
    source = open_any(spec, None)
    facts = source.describe()
    if facts["timezone_assumed"] and facts["timezone"] == "UTC":
        facts = _on_the_files_clock(facts)
    if facts["missing"] > facts["filled"]:
        warn(
            f"{file}: {facts['missing']} values are missing, and a run that needs them stops; "
            "set gaps (--gaps) to interpolate, hold or zero"
        )
    lines = scenario_lines(given, facts)
    if as_json:
        print_json(facts | {"scenario": lines})
        return
    print_labelled(_summary(facts))
    text = ["", *plot(source.steps, facts, blocks=stdout.encoding.lower().startswith("utf"))]
    text += ["", "For the scenario file (the path is relative to it):", "", *lines.splitlines()]
    for line in text:
        stdout.print(line)


def _on_the_files_clock(facts: dict[str, Any]) -> dict[str, Any]:
    """Show times as written in the file, since their time zone is known only in a run."""

    def unzoned(text: str) -> str:
        return re.sub(r"(?<=T\d\d:\d\d:\d\d)Z", "", text)

    ends = {key: unzoned(facts[key]) for key in ("start", "end")}
    return facts | ends | {"timezone": None, "notes": [unzoned(note) for note in facts["notes"]]}


def _summary(facts: dict[str, Any]) -> list[tuple[str, str]]:
    from mosaik_pumpstore.series.messages import step_text

    unit = facts["unit"]
    own = facts.get("file_unit", "not stated")
    converted = unit if own == unit else f"{own}, shown as {unit}"
    stamps = f", timestamps at the {facts['stamp']}" if "stamp" in facts else ""
    zone = "not stated: a run uses the scenario's time zone; times here are as in the file"
    if facts["timezone"]:
        zone = facts["timezone"] + (" (assumed)" if facts["timezone_assumed"] else "")
    gaps = f"{facts['missing']} missing, {facts['filled']} filled" if facts["missing"] else "none"
    values = f"mean {facts['mean']:.6g}, from {facts['min']:.6g} to {facts['max']:.6g} {unit}"
    rows = [
        ("File", facts["file"]),
        ("Source", facts["source"]),
        ("Column", facts["column"]),
        ("Unit", converted),
        ("Zone", zone),
        ("Span", f"{facts['start']} to {facts['end']}"),
        ("Step", f"{step_text(facts['step_s'])}{stamps}, {facts['rows']:,} rows"),
        ("Gaps", gaps),
        ("Values", values),
    ]
    totals = {"energy_kwh": "kWh", "irradiation_kwh_per_m2": "kWh/m2", "volume_m3": "m3"}
    for key, name in totals.items():
        if key in facts:
            rows.append(("Total", f"{facts[key]:,.3f} {name}"))
    return rows + [("Note", note) for note in facts["notes"]]


def plot(steps: "Steps", facts: dict[str, Any], blocks: bool = True) -> list[str]:
    """Draw means over time as bars, with ? under each column that has a gap."""
    import numpy as np

    edges_s = np.linspace(steps.edges_s[0], steps.edges_s[-1], _PLOT_COLUMNS + 1)
    has_gap = np.isnan(steps.means(edges_s))
    means = steps.filled("interpolate").means(edges_s)
    low, high = min(means.min(), 0.0), max(means.max(), 0.0)
    eighths = ((means - low) / (high - low or 1) * 8 * _PLOT_ROWS).round().astype(int)
    marks = " ▁▂▃▄▅▆▇█" if blocks else " ...:::##"
    labels = {_PLOT_ROWS - 1: f"{high:.4g}", _PLOT_ROWS - 2: facts["unit"], 0: f"{low:.4g}"}
    lines = [
        f"{labels.get(row, ''):>10} |" + "".join(marks[n] for n in np.clip(eighths - 8 * row, 0, 8))
        for row in reversed(range(_PLOT_ROWS))
    ]
    lines.append(f"{'+':>12}" + "".join("?" if gap else "-" for gap in has_gap))
    first, last = facts["start"], facts["end"]
    return [*lines, f"{'':12}{first}{last:>{_PLOT_COLUMNS - len(first)}}"]


def scenario_lines(given: dict[str, Any], facts: dict[str, Any]) -> str:
    """Return a TOML table with which a run reads the file just as it was shown."""
    import tomli_w

    keys = given | {"file": Path(given["file"]).as_posix()}
    names = f"{facts['source']} {facts['column']}".lower()
    needs_size = facts.get("file_unit", "").endswith(("kWp", "m2"))
    is_pv = needs_size or _PV_KEYS & given.keys()
    if facts["unit"] == "EUR/MWh":
        table = "tariff.spot"
    elif facts["unit"] == "m3/h":
        is_inflow = re.search(r"inflow|zu(fluss|lauf)|spring|quelle|stream", names)
        table = f"pumpstore.upper.{'inflow_m3h' if is_inflow else 'withdrawal_m3_per_day'}"
    elif facts["unit"] == "m/s" or (not is_pv and re.search(r"\bwind", names)):
        table = "wind"
    elif is_pv or re.search(r"pv|solar|ninja|inverter|generation|erzeugung|einspeis", names):
        table = "pv"
    else:
        table = "load"
    lines = [f"[sites.NAME.{table}]", tomli_w.dumps(keys).rstrip()]
    if not facts["timezone"]:
        lines.append('# timezone = "UTC"  # if the file differs from the scenario')
    elif facts["timezone_assumed"]:
        lines.append(
            f'timezone = "{facts["timezone"]}"  # assumed: enter the time zone of the file'
        )
    if facts["missing"] > facts["filled"]:
        lines.append('# gaps = "interpolate"  # or "hold" or "zero"')
    if needs_size and not {"kwp", "annual_kwh"} & given.keys():
        lines.append("kwp = 1  # enter the size of the array")
    if facts["unit"] == "m/s":
        lines.append("rated_kw = 1  # enter the rating of the turbine, or a power_curve")
    if table != "tariff.spot" and facts["min"] < 0:
        lines.append('# negative = "zero"  # a load or a generator is never negative')
    return "\n".join(lines)
