"""One column of a table as values over time, in the project's units."""

import re
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.clock import DAY_S, HOUR_S, utc_text
from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.series import (
    columns,
    counters,
    numerals,
    origins,
    timecolumns,
    timeline,
    zones,
)
from mosaik_pumpstore.series.instants import Clock
from mosaik_pumpstore.series.messages import Remarks, option, quoted, step_text
from mosaik_pumpstore.series.spec import FileOptions
from mosaik_pumpstore.series.stamps import Stamps
from mosaik_pumpstore.series.steps import Steps
from mosaik_pumpstore.series.table import Table
from mosaik_pumpstore.series.units import Unit

_NO_DATA_MARKS = (-999.0, -999.9, -9999.0, -99999.0)
_TOTAL = re.compile(r"(?i)\b(sum|summe|total|gesamt|subtotal|zwischensumme|mittel|mean|average)")


@dataclass(frozen=True)
class Reading:
    """A column in kW, EUR/MWh, m/s or W/m2 (as it stands if `unit` is None), and its story."""

    steps: Steps
    unit: Unit | None
    origin: origins.Origin
    facts: dict[str, Any]
    remarks: Remarks
    stamp_offset_s: float = 0.0

    def with_values(self, values: Floats) -> "Reading":
        """Return a reading of other values on the same intervals, with remarks of its own."""
        return replace(self, steps=Steps(self.steps.edges_s, values), remarks=self.remarks.copy())


def read_column(
    table: Table,
    options: FileOptions,
    run_zone: str | None,
    quantities: Collection[str],
    needs_unit: bool = True,
) -> Reading:
    """Read the column that `options` names, or the only one that can be one of `quantities`."""
    remarks = Remarks()
    if options.select:
        table = columns.selected_rows(table, options.select)
    origin = origins.recognise(table)
    found = timecolumns.find_time_columns(table)
    timed = {index for column in found for index in column.indices}
    if options.time_column:
        index = columns.named_column(table, options.time_column, sorted(timed), "time_column")
        found = [column for column in found if index in column.indices]
    _check_kind_of_time(table, bool(found), options)
    index = columns.choose_column(table, timed, options, origin, quantities)
    columns.check_row_lengths(table, index)

    if found:
        time_column, stamps = timecolumns.choose_stamps(table, found, index, options, origin)
        table, stamps = _rows_with_stamps(table, time_column, stamps, index)
    unit = columns.choose_unit(table, index, options, origin, remarks)
    _check_unit(table, index, unit, quantities, needs_unit)
    values = numerals.column_numbers(
        table.columns[index], table.place, options.decimal, lambda: _decimal_hint(table, timed)
    )
    if np.isnan(values).all():
        raise InputError(f"{table.path}: the column {table.label(index)} holds no values")

    if np.nanmin(values) in _NO_DATA_MARKS:
        row = int(np.isin(values, _NO_DATA_MARKS).argmax())
        remarks.doubt(
            f"{values[row]:g} in {table.row_word} {table.lines[row]} is used as a value, but "
            "often marks a missing one; if so, empty such cells"
        )

    time_name = time_column.name if found else ""
    clock = timeline.choose_clock(table, origin, time_name, options, run_zone)
    counter = _is_counter(table, index, unit, values, stamps if found else None, options)
    if options.start and options.step:
        line = timeline.counted_timeline(len(values), options.start, options.step, clock)
    else:
        line = timeline.stamped_timeline(
            table, time_column, stamps, values, clock, options, origin, remarks
        )
    _remark_on_clock(line.clock, remarks)
    steps = Steps(line.edges_s, np.where(line.rows < 0, np.nan, values[line.rows]))
    if origin.blank_is_zero:
        steps = _at_rest_by_night(steps, line, counter, remarks)
    spread = None
    if counter:
        at_ends = line.stamp == "end" or (bool(found) and stamps.end_clock_s is not None)
        times_s = line.edges_s[1:] if at_ends else line.edges_s[:-1]
        energy, spread = counters.increments(
            times_s, steps.values, lambda slot: table.place(line.rows[slot])
        )
        steps = Steps(times_s, energy)
        remarks.note("the values are readings of a counter; their differences are used")

    per_interval = counter or (unit is not None and unit.quantity in ("energy", "irradiation"))
    factor = HOUR_S / np.diff(steps.edges_s) if per_interval else 1.0
    factor *= unit.factor if unit else 1.0
    steps = Steps(steps.edges_s, steps.values * factor)
    _remark_on_steps(steps, per_interval, remarks)
    steps, missing = _close_gaps(
        steps, None if spread is None else spread * factor, options, remarks
    )
    facts = {
        "source": origin.name,
        "column": table.names[index] or str(index + 1),
        "file_unit": unit.name if unit else None,
        "timezone": line.clock.zone,
        "timezone_assumed": line.clock.is_assumed,
        "stamp": None if counter or not found else line.stamp,
        "rows": int((line.rows >= 0).sum()),
        "missing": missing,
        "filled": missing - int(np.isnan(steps.values).sum()),
    }
    return Reading(steps, unit, origin, facts, remarks, line.stamp_offset_s)


def _at_rest_by_night(
    steps: Steps, line: timeline.Timeline, counter: bool, remarks: Remarks
) -> Steps:
    """Fill the rows in which a sleeping inverter reports nothing. Around noon they stay gaps."""
    hours = zones.to_clock(steps.edges_s[:-1], line.clock.zone) % DAY_S / HOUR_S
    asleep = np.isnan(steps.values) & (line.rows >= 0) & ((hours < 11) | (hours >= 14))
    if not asleep.any():
        return steps
    remarks.note(f"{asleep.sum()} rows have no value while the inverter is off; they yield nothing")
    resting = steps.filled("hold" if counter else "zero").values
    return Steps(steps.edges_s, np.where(asleep, resting, steps.values))


def _check_kind_of_time(table: Table, has_stamps: bool, options: FileOptions) -> None:
    if has_stamps and options.start:
        raise InputError(f"{table.path}: has stamps of its own; leave out start and step")
    if not has_stamps and not options.start:
        first = ", ".join(quoted(column[0].as_py()) for column in table.columns[:4])
        raise InputError(
            f"{table.place(0)}: found no stamps with a full date in {len(table.lines):,} rows "
            f"that begin with {first}. Write stamps like 2024-01-31 13:15, or for values in even "
            f'steps set {option("start")} and {option("step")}, as in "2024-01-01" and "1h"'
        )


def _rows_with_stamps(
    table: Table, column: timecolumns.TimeColumn, stamps: Stamps, index: int
) -> tuple[Table, Stamps]:
    """Drop remarks, totals and repeated headers. A value without a stamp is an error."""
    unreadable = np.isnan(stamps.clock_s)
    if not unreadable.any():
        return table, stamps
    rows = np.flatnonzero(unreadable)
    cells = [table.columns[i].take(rows).cast(pa.string()) for i in (index, *column.indices)]
    for row, value, *parts in zip(rows, *cells, strict=True):
        stamp, text = " ".join(part.as_py() or "" for part in parts).strip(), value.as_py() or ""
        is_remark = text.lower() in numerals.MISSING or _TOTAL.search(stamp)
        is_header = text in table.names[index] and not numerals.looks_like_number(text)
        if not (is_remark or is_header) or unreadable.all():
            raise InputError(
                f"{table.place(row)}: {quoted(stamp)} is not a date and time between 1900 and "
                f"2200 in the order of the other rows; correct it, or check {option('date_order')}"
            )
    kept = np.flatnonzero(~unreadable)
    return table.take(kept), stamps.take(kept)


def _check_unit(
    table: Table, index: int, unit: Unit | None, quantities: Collection[str], needs_unit: bool
) -> None:
    usual = {"power": "W, kW, MW", "energy": "Wh, kWh, MWh (per interval)", "speed": "m/s, km/h"}
    usual |= {"price": "EUR/MWh, EUR/kWh, ct/kWh", "irradiance": "W/m2"}
    choices = ", ".join(text for quantity, text in usual.items() if quantity in quantities)
    where = f"{table.path}: the column {table.label(index)}"
    if unit is None and needs_unit:
        raise InputError(f"{where} states no unit; set {option('unit')} to one of {choices}")
    if unit and unit.quantity == "speed" and "speed" not in quantities:
        raise InputError(
            f"{where} is a speed in {unit.name}; for wind, add power_curve or rated_kw"
        )
    if unit and unit.quantity not in quantities:
        raise InputError(
            f"{where} is in {unit.name}, but one of {choices} is needed; choose another "
            f"{option('column')}, or set {option('unit')}, and {option('scale')} to convert"
        )


def _decimal_hint(table: Table, timed: Collection[int]) -> str | None:
    """Return the decimal mark that the rest of the file shows."""
    numeric = [i for i, kind in enumerate(table.contents) if kind == "number" and i not in timed]
    marks = numerals.marks_that_fit(cell for i in numeric for cell in table.sample(i))
    if len(marks) == 1:
        return marks.pop()
    if stated := origins.stated_decimal(table) or origins.recognise(table).decimal:
        return stated
    # Between commas, a point in a number is a decimal point; a quoted comma can be either.
    points = not any("," in cell for i in numeric for cell in table.sample(i))
    points &= any("." in cell for i in numeric for cell in table.sample(i))
    if points and (table.separator == "," or table.row_word == "record"):
        return "."
    return None


def _is_counter(
    table: Table,
    index: int,
    unit: Unit | None,
    values: Floats,
    stamps: Stamps | None,
    options: FileOptions,
) -> bool:
    where = f"{table.path}: the column {table.label(index)}"
    if unit and unit.quantity != "energy":
        if options.cumulative:
            raise InputError(f"{where} is in {unit.name}, but a counter counts Wh, kWh or MWh")
        return False
    if options.cumulative is not None:
        return options.cumulative
    if stamps is None or len(values) < 2:
        return counters.is_counter(table.names[index], values, HOUR_S, where)
    order = (
        np.argsort(stamps.clock_s, kind="stable") if stamps.clock_s[0] > stamps.clock_s[-1] else ...
    )
    step_s = float(np.ptp(stamps.clock_s)) / len(values)
    return counters.is_counter(table.names[index], values[order], step_s, where)


def _remark_on_clock(clock: Clock, remarks: Remarks) -> None:
    unsaid = "the file names no time zone"
    if clock.by == "run" and clock.zone == "UTC":
        # A run is in UTC if nobody chose a zone, and few meters are.
        remarks.doubt(
            f"{unsaid}, so its times are read in that of the run, UTC; "
            f"set {option('timezone')} to confirm or change that"
        )
    elif clock.by == "run":
        remarks.note(f"{unsaid}, so its times are read in that of the run, {clock.zone}")
    elif clock.by == "language":
        remarks.note(f"{unsaid}; its header is German, so its times are read in {clock.zone}")
    elif clock.by == "nobody":
        remarks.doubt(
            f"{unsaid}, so a run reads its times in the scenario's zone; if its clock is another, "
            f"set {option('timezone')}"
        )


def _remark_on_steps(steps: Steps, per_interval: bool, remarks: Remarks) -> None:
    lengths_s = np.diff(steps.edges_s)
    if lengths_s.min() > HOUR_S:
        remarks.note("the step is longer than an hour, which hides the course of the day")
    elif (changes := np.flatnonzero(lengths_s[1:] != lengths_s[:-1])).size:
        at = changes[0]
        tell = remarks.doubt if per_interval else remarks.note
        tell(
            f"the step changes from {step_text(lengths_s[at])} to {step_text(lengths_s[at + 1])} "
            f"at {utc_text(steps.edges_s[at + 1])}; each value stands for its whole interval"
        )


def _close_gaps(
    steps: Steps, spread: Floats | None, options: FileOptions, remarks: Remarks
) -> tuple[Steps, int]:
    """Return the steps filled as asked, and how many values were missing."""
    gaps = steps.gaps()
    if not len(gaps):
        return steps, 0
    if spread is not None and np.isnan(steps.values).all():
        steps = Steps(steps.edges_s, spread)  # A counter that is read only every other row.
    # More than a day of empty rows at either end is time that the file does not cover.
    start_s, end_s = steps.edges_s[[0, -1]]
    for low_s, high_s in gaps[gaps[:, 1] - gaps[:, 0] > DAY_S]:
        if (low_s == start_s) != (high_s == end_s):
            start_s, end_s = (high_s, end_s) if low_s == start_s else (start_s, low_s)
            remarks.note(f"empty rows from {utc_text(low_s)} to {utc_text(high_s)} are left out")
    counted = None if spread is None else Steps(steps.edges_s, spread).between(start_s, end_s)
    steps = steps.between(start_s, end_s)
    gaps, missing = steps.gaps(), int(np.isnan(steps.values).sum())
    if not missing:
        return steps, 0
    low_s, high_s = gaps[np.diff(gaps).argmax()]
    found = (
        f"{missing} missing values in {len(gaps)} gap{'s, the longest' if len(gaps) > 1 else ''}"
    )
    found += f" from {utc_text(low_s)} to {utc_text(high_s)}"
    if options.gaps == "error":
        remarks.note(f"{found}: not filled")
        return steps, missing
    how = "the counter's rise, spread evenly" if counted else f"'{options.gaps}'"
    (remarks.doubt if high_s - low_s > DAY_S else remarks.note)(f"{found}: filled by {how}")
    return (counted or steps).filled(options.gaps), missing
