"""Unfolds wide tables, with times of day or days as column headers, to one row per value."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.series import limits
from mosaik_pumpstore.series.messages import quoted
from mosaik_pumpstore.series.readers.daytimes import period_number, period_s
from mosaik_pumpstore.series.readers.stamps import looks_like_time
from mosaik_pumpstore.series.readers.table import Rows, Table, content_of, rows_of

_HEAD_ROWS = 60
_SHORTEST_DAY = 23
_VALUE = r"^\PL{0,3}\d"


def unfolded(sheet: Table) -> Table | None:
    """Return the sheet as a long table, or None if it does not have a wide layout."""
    head = rows_of(sheet.columns, np.arange(min(len(sheet.lines), _HEAD_ROWS)))
    if len(head[0]) > 50 and ("200", "300") in pairwise(row[0] for row in head[:12]):
        return _nem12(sheet)
    for at, row in enumerate(head):
        kinds = list(map(content_of, row))
        dates = [index for index, kind in enumerate(kinds) if kind == "date"]
        if dates and "number" not in kinds and _are_days_across(head[at:], dates):
            return _unfold(sheet, head[: at + 1], dates, "date")
        if not dates and (slots := _times_across(row)):
            return _unfold(sheet, head[: at + 1], slots, "time of day")
    return None


def _times_across(row: list[str]) -> list[int]:
    """Return the columns whose names are the times, or the numbered periods, of a day."""
    if len(row) < _SHORTEST_DAY:
        return []
    numbers = {i: n for i, cell in enumerate(row) if (n := period_number(cell)) is not None}
    counted = sorted(set(numbers.values()))
    counts_up = counted in ([*range(len(counted))], [*range(1, len(counted) + 1)])
    if counts_up and len(numbers) <= 1.05 * len(counted) and period_s(len(counted)):
        return list(numbers)
    times = [index for index, cell in enumerate(row) if looks_like_time(cell)]
    return times if len(times) >= _SHORTEST_DAY else []


def _are_days_across(rows: list[list[str]], dates: list[int]) -> bool:
    """Whether a row of dates stands over numbers, with the times of day down the left."""
    header, *below = rows
    if len({header[index] for index in dates}) < 2 or len(below) < _SHORTEST_DAY:
        return False
    below = below[:_SHORTEST_DAY]
    has_numbers = sum(content_of(row[dates[0]]) in ("number", "empty") for row in below) > 20
    return has_numbers and any(sum(_is_time(row[i]) for row in below) > 20 for i in range(dates[0]))


def _unfold(sheet: Table, above: list[list[str]], slots: list[int], name: str) -> Table | None:
    *titles, header = above
    is_header = np.all([pc.equal(sheet.columns[i], cell) for i, cell in enumerate(header)], 0)
    has_value = np.any([pc.match_substring_regex(sheet.columns[i], _VALUE) for i in slots], 0)
    is_data = (np.arange(len(is_header)) >= len(above)) & ~is_header
    rows = np.flatnonzero(is_data & has_value)
    if not len(rows):
        return None
    # To the right of the values stand their totals, and perhaps words about them.
    sample = sheet.take(rows[:200])
    others = [i for i in range(len(header)) if i not in slots]
    others = [i for i in others if i < slots[0] or sample.contents[i] in ("text", "date")]
    labels = [header[index] for index in slots]
    if name == "date":
        times = sheet.columns[others[0]].to_pylist()
        rows = np.flatnonzero(is_data & (has_value | np.array(list(map(_is_time, times)))))
        is_extra = _come_again([times[row] for row in rows])[np.newaxis]
    elif any(_has_times_of_day(sample, index) for index in others if index < slots[0]):
        return None  # The rows have their own times, so the numbers name households or buses.
    else:
        is_extra = _come_again(labels)[:, np.newaxis]
    # A place for the repeated hour is empty on all other days.
    is_kept = np.array([pc.not_equal(sheet.columns[i].take(rows), "") for i in slots]) | ~is_extra
    slot, row = np.nonzero(is_kept) if name == "date" else np.nonzero(is_kept.T)[::-1]
    limits.check_shape(sheet.path, len(row), len(others) + 3)
    cells = [(header[index], sheet.columns[index].take(rows[row])) for index in others]
    values = _cells_at(sheet, slots, rows[row], slot)
    cells[1:1] = [(name, pa.array(labels).take(slot)), ("value", values)]
    if name == "date":  # The column down the left often has no name.
        cells[0] = (cells[0][0] or "time of day", cells[0][1])
    heads = np.r_[len(titles), np.flatnonzero(is_header[len(above) :]) + len(above)]
    if len(heads) > 1 and heads[0] > 0 and not has_value[heads - 1].any():
        over = [" ".join(filter(None, cells)) for cells in rows_of(sheet.columns, heads - 1)]
        cells.append(("block", pa.array(over).take(heads.searchsorted(rows[row]) - 1)))
    names, columns = map(list, zip(*cells, strict=True))
    table = replace(sheet, names=names, columns=columns, lines=sheet.lines[rows[row]])
    table.around, table.value_index = list(filter(any, titles)), min(len(others), 1) + 1
    table.remarks.note(
        f"the columns {quoted(labels[0])} to {quoted(labels[-1])} are read as "
        f"{'days' if name == 'date' else 'the times of each day'}"
    )
    return table


def _is_time(cell: str) -> bool:
    return looks_like_time(cell) or period_number(cell) is not None


def _has_times_of_day(table: Table, index: int) -> bool:
    """Whether a column holds timestamps that are closer than days."""
    cells = table.sample(index)
    if table.contents[index] == "number":  # Seconds since 1970, or digits down to the hour.
        return all(len(cell) > 9 for cell in cells) and len(set(cells)) == len(cells) > 2
    times = {found[0] for cell in cells if (found := re.search(r"\d\d?:\d\d", cell))}
    return table.contents[index] in ("date", "time") and len(times) > 2


def _come_again(labels: list[str]) -> NDArray[np.bool_]:
    """Mark the times that an earlier one has already named, as 3B does after 3A."""
    times = [period_number(label) or re.sub(r"(?<=\d) ?[AB]\b", "", label) for label in labels]
    firsts = {time: place for place, time in reversed(list(enumerate(times)))}
    return np.array([firsts[time] != place for place, time in enumerate(times)])


def _cells_at(sheet: Table, slots: list[int], rows: Rows, slot: Rows) -> pa.Array:
    return pa.concat_arrays([sheet.columns[i] for i in slots]).take(slot * len(sheet.lines) + rows)


def _nem12(sheet: Table) -> Table:
    """Unfold the Australian meter format: a 200 row names a channel, and a 300 row is a day."""
    days: list[tuple[int, int, list[str]]] = []
    channel = [""] * 9
    estimated, unread = 0, []
    for at, row in enumerate(rows_of(sheet.columns, np.arange(len(sheet.lines)))):
        row += [""] * 9
        if row[0] == "200":
            channel = row
        elif row[0] == "400" and row[3] == "N" and days and (row[1] + row[2]).isdecimal():
            unread.append((len(days) - 1, int(row[1] or 1) - 1, int(row[2] or 0)))
        elif row[0] == "300":
            minutes = int(channel[8]) if re.fullmatch("0?5|[136]0|15", channel[8]) else 0
            quality = row[2 + 1440 // minutes :][:1] if minutes else []
            if not quality or not quality[0][:1].isalpha():
                raise InputError(
                    f"{sheet.place(at)}: the day does not have the intervals that the 200 row "
                    "above it states; download the file again"
                )
            estimated += quality != ["A"]
            days.append((at, minutes, [row[1], channel[1], channel[4], channel[7]]))
            unread += [(len(days) - 1, 0, 1440)] * (quality == ["N"])
    rows, steps_min, labels = map(np.array, zip(*days, strict=True))
    counts = 1440 // steps_min
    limits.check_shape(sheet.path, int(counts.sum()), 6)
    day = np.repeat(np.arange(len(days)), counts)
    firsts = counts.cumsum() - counts
    slot = np.arange(len(day)) - firsts[day]
    is_unread = np.zeros(len(day), bool)  # Intervals of the quality N hold zeros, and no readings.
    for number, low, high in unread:
        is_unread[firsts[number] :][: counts[number]][low:high] = True
    clock = pa.array([f"{minute // 60:02}:{minute % 60:02}" for minute in range(1441)])
    starts, ends = (clock.take((slot + side) * steps_min[day]) for side in (0, 1))
    values = _cells_at(sheet, [*range(2, 2 + counts.max())], rows[day], slot)
    values = pc.if_else(is_unread, "", values)
    date, *about = (pa.array(cells.tolist()).take(day) for cells in labels.T)
    table = replace(
        sheet,
        names=["date", "time of day", "value", "NMI", "channel", "unit"],
        columns=[date, pc.binary_join_element_wise(starts, ends, " - "), values, *about],
        lines=sheet.lines[rows[day]],
        value_index=2,
    )
    if estimated:
        table.remarks.note(
            f"{estimated} of the file's daily rows contain values that are not actual readings"
        )
    return table
