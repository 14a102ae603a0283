"""One column of a table as values over time, in the project's units."""

import re
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.series import gaps
from mosaik_pumpstore.series.messages import Remarks, option, quoted, step_text
from mosaik_pumpstore.series.readers import columns, counters, months, stacks, timecolumns, timeline
from mosaik_pumpstore.series.readers.column_units import check_span, check_unit, choose_unit
from mosaik_pumpstore.series.readers.instants import Clock
from mosaik_pumpstore.series.readers.numerals import MISSING, looks_like_number
from mosaik_pumpstore.series.readers.origins import Origin, recognise
from mosaik_pumpstore.series.readers.stamps import Stamps
from mosaik_pumpstore.series.readers.table import Table
from mosaik_pumpstore.series.readers.timecolumns import TimeColumn
from mosaik_pumpstore.series.spec import FileOptions
from mosaik_pumpstore.series.steps import Steps
from mosaik_pumpstore.series.units import Unit
from mosaik_pumpstore.time.clock import HOUR_S, utc_text

# A timestamp that begins or ends with a word, such as "Total" in any language, and has no clock
# time.
_WORDS = re.compile(r"(?!.*\d:\d\d)(\W*[^\W\d]{3}|.*\s[^\W\d]{3,}\W*$)")


@dataclass(frozen=True)
class Reading:
    """A column in kW, EUR/MWh, m3/h, m/s or W/m2 (unconverted without a `unit`), with its notes."""

    steps: Steps
    unit: Unit | None
    origin: Origin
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
    usual_unit: Unit | None = None,
) -> Reading:
    """Read the column that `options` names, or the only one that can be one of `quantities`.

    `usual_unit` is presumed if the file states none.
    """
    origin = recognise(table)
    by_month = None
    if not (options.start or "date" in table.contents or timecolumns.find_time_columns(table)):
        by_month = months.with_month_stamps(table, options.stamp == "end")
    table, found = _with_time_columns(by_month or table, options)
    remarks = table.remarks.copy()
    timed = {index for column in found for index in column.indices}
    if options.time_column:
        found = timecolumns.named(table, found, options.time_column)
    indices = columns.choose_columns(table, timed, options, origin, quantities)
    index = indices[0]
    if all(i in table.own_rows for i in indices):
        table = table.take(np.flatnonzero(np.any([table.own_rows[i] for i in indices], axis=0)))
        remarks.note(f"only the blocks with the column {table.label(index)} are read")
    columns.check_row_lengths(table, index)

    def values_of(rows: Table, unit: Unit | None = None) -> Floats:
        return columns.column_values(rows, indices, options, origin, unit, remarks)

    time_column, stamps, chosen = TimeColumn((), ""), None, None
    if found:
        time_column, stamps = timecolumns.choose_stamps(table, found, index, options, origin)
        table, stamps = _rows_with_stamps(table, time_column, stamps, index, remarks)
    clock = timeline.choose_clock(table, origin, time_column.name, options, run_zone)
    if stamps:
        chosen = stacks.one_series(
            table, stamps, [index, *timed], clock.zone, quantities, values_of, remarks
        )
    if stamps and chosen:
        table, stamps = table.take(chosen[0]), stamps.take(chosen[0])
    unit = choose_unit(table, index, options, origin, usual_unit, remarks)
    check_unit(table, index, unit, quantities, needs_unit)
    values = chosen[1] if chosen else values_of(table, unit)
    if np.isnan(values).all():
        raise InputError(f"{table.path}: the column {table.label(index)} contains no values")

    kind: Literal["level", "counter", "amount"] = "level"
    if origin.logs_changes:
        stacks.refuse_mixed(table, [index, *timed])
    if is_counter := _is_counter(table, index, unit, values, stamps, options):
        kind = "counter"
        if by_month and not options.stamp:
            raise InputError(
                f"{table.path}: the column {table.label(index)} is a counter, and its rows name "
                f"only a month; set {option('stamp')} to 'start' or 'end' for when it was read"
            )
    elif unit and unit.quantity in ("energy", "volume", "irradiation"):
        kind = "amount"
    if stamps:
        line = timeline.stamped_timeline(
            table, time_column, stamps, values, clock, options, origin, kind, remarks
        )
    else:
        line = timeline.counted_timeline(len(values), str(options.start), str(options.step), clock)
    if unit and kind == "amount" and not options.unit:
        check_span(table, index, unit, float(np.median(np.diff(line.edges_s))))
    if line.is_uneven and not origin.logs_changes:
        stacks.refuse_mixed(table, [index, *timed])
    _remark_on_clock(line.clock, remarks)
    at_ends = line.stamp == "end" or (stamps is not None and stamps.end_clock_s is not None)
    steps = Steps(line.edges_s, np.where(line.rows < 0, np.nan, values[line.rows]))
    if origin.blank_is_zero:
        steps = gaps.at_rest_by_night(steps, line.rows >= 0, line.clock.zone, is_counter, remarks)
    spread = None
    if is_counter:
        times_s = line.edges_s[1:] if at_ends else line.edges_s[:-1]
        energy, spread = counters.increments(
            times_s, steps.values, lambda slot: table.place(line.rows[slot])
        )
        steps = Steps(times_s, energy)
        remarks.note("the values are readings of a counter; their differences are used")

    factor = 1.0 if kind == "level" else HOUR_S / np.diff(steps.edges_s)
    factor *= unit.factor if unit else 1.0
    filler = None if spread is None else Steps(steps.edges_s, spread * factor)
    steps = Steps(steps.edges_s, steps.values * factor)
    if line.is_uneven:
        if kind == "level" and options.gaps != "hold":
            steps = gaps.held_for_an_hour(steps)
        steps = gaps.in_even_steps(table.path, steps, bool(filler), remarks)
        filler = filler and gaps.in_even_steps(table.path, filler, True, Remarks())
    _remark_on_steps(steps, kind != "level", remarks)
    steps, missing = gaps.close_gaps(steps, filler and filler.values, options, remarks)
    facts = {
        "source": origin.name,
        "column": " + ".join(table.names[i] or str(i + 1) for i in indices),
        "file_unit": unit.name if unit else None,
        "timezone": line.clock.zone,
        "timezone_assumed": line.clock.is_assumed,
        "stamp": line.stamp if stamps and not is_counter else None,
        "rows": int((line.rows >= 0).sum()),
        "missing": missing,
        "filled": missing - int(np.isnan(steps.values).sum()),
    }
    return Reading(steps, unit, origin, facts, remarks, line.stamp_offset_s)


def _with_time_columns(table: Table, options: FileOptions) -> tuple[Table, list[TimeColumn]]:
    """Return the timestamps to read: none if `start` and `step` stand in for them."""
    if options.start:
        if "date" in table.contents and timecolumns.find_time_columns(table):
            raise InputError(f"{table.path}: has timestamps of its own; leave out start and step")
        return table, []
    if found := timecolumns.find_time_columns(table):
        return table, found
    dated = timecolumns.with_stated_date(table)
    if dated is table:
        first = ", ".join(quoted(column[0].as_py()) for column in table.columns[:4])
        raise InputError(
            f"{table.place(0)}: found no timestamps with a full date in {len(table.lines):,} rows "
            f"that begin with {first}. Write timestamps like 2024-01-31 13:15, or for values in "
            f'even steps set {option("start")} and {option("step")}, as in "2024-01-01" and "1h"'
        )
    return dated, timecolumns.find_time_columns(dated)


def _rows_with_stamps(
    table: Table, column: TimeColumn, stamps: Stamps, index: int, remarks: Remarks
) -> tuple[Table, Stamps]:
    """Drop remarks, totals and repeated headers. A value without a timestamp is an error."""
    unreadable = np.isnan(stamps.clock_s)
    if not unreadable.any():
        return table, stamps
    rows = np.flatnonzero(unreadable)
    cells = [table.texts(i).take(rows).to_pylist() for i in (index, *column.indices)]
    totals = []
    for row, text, *parts in zip(rows, *cells, strict=True):
        stamp = " ".join(parts).strip()
        is_header = text in table.names[index] and not looks_like_number(text)
        if (text.lower() in MISSING or is_header) and not unreadable.all():
            continue
        if not _WORDS.match(stamp) or len(rows) > len(unreadable) / 2:
            either = re.search(r"\b\d\d?[-/]\d\d?[-/]", stamp)
            raise InputError(
                f"{table.place(row)}: {quoted(stamp)} is not a date and time between 1900 and "
                "2200 in the form of the other rows; write it like them, or like 2024-01-31 13:15"
                + (f", or check {option('date_order')}" if either else "")
            )
        totals.append(f"{quoted(stamp)} in {table.row_word} {table.lines[row]}")
    if totals:
        remarks.note(
            f"{len(totals)} rows have text in place of a timestamp and are left out, such as "
            f"{totals[0]}"
        )
    kept = np.flatnonzero(~unreadable)
    return table.take(kept), stamps.take(kept)


def _is_counter(
    table: Table,
    index: int,
    unit: Unit | None,
    values: Floats,
    stamps: Stamps | None,
    options: FileOptions,
) -> bool:
    where = f"{table.path}: the column {table.label(index)}"
    if unit and unit.quantity not in ("energy", "volume"):
        if options.cumulative:
            amounts = "m3 or litres" if unit.quantity == "flow" else "Wh, kWh or MWh"
            raise InputError(f"{where} is in {unit.name}, but a counter counts {amounts}")
        return False
    if options.cumulative is not None:
        return options.cumulative
    is_water = unit is not None and unit.quantity == "volume"
    if stamps is None or len(values) < 2:
        return counters.is_counter(table.names[index], values, HOUR_S, where, is_water)
    clock_s = stamps.clock_s
    order = np.argsort(clock_s, kind="stable") if clock_s[0] > clock_s[-1] else ...
    step_s = float(np.ptp(clock_s)) / len(values)
    return counters.is_counter(table.names[index], values[order], step_s, where, is_water)


def _remark_on_clock(clock: Clock, remarks: Remarks) -> None:
    unsaid = "the file names no time zone"
    if clock.by == "run" and clock.zone == "UTC":
        # A run is in UTC if nobody chose a zone, and few meters are.
        remarks.doubt(
            f"{unsaid}, so its times are read in the run's time zone, UTC; set "
            f"{option('timezone')} to confirm or change that"
        )
    elif clock.by == "run":
        remarks.note(f"{unsaid}, so its times are read in the run's time zone, {clock.zone}")
    elif clock.by == "language":
        remarks.note(f"{unsaid}; its header is German, so its times are read in {clock.zone}")
    elif clock.by == "nobody":
        remarks.doubt(
            f"{unsaid}, so a run reads its times in the scenario's zone; if the file uses another, "
            f"set {option('timezone')}"
        )


def _remark_on_steps(steps: Steps, per_interval: bool, remarks: Remarks) -> None:
    lengths_s = np.diff(steps.edges_s)
    if lengths_s.min() > HOUR_S:
        remarks.note("the step is longer than an hour, which hides the daily profile")
    elif (changes := np.flatnonzero(lengths_s[1:] != lengths_s[:-1])).size:
        at = changes[0]
        tell = remarks.doubt if per_interval else remarks.note
        tell(
            f"the step changes from {step_text(lengths_s[at])} to {step_text(lengths_s[at + 1])} "
            f"at {utc_text(steps.edges_s[at + 1])}; each value applies to its whole interval"
        )
