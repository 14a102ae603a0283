"""Columns that give the time of day beside a date, in the forms that are not plain 13:15."""

import re
from collections.abc import Callable
from typing import TypeVar

import numpy as np
import pyarrow as pa

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.series.readers.table import Table
from mosaik_pumpstore.series.units import unit_in
from mosaik_pumpstore.time.clock import DAY_S, HOUR_S

T = TypeVar("T")

HOUR_WORDS = r"hour(?: ending)?|stunde|hr|hh|he?|h?ora|ore|heure|uur|timme|tunti|godzina|hodina"
_NAME = (
    rf"time|zeit|tijd|stunde|hour|klok|\b({HOUR_WORDS}|kl|tid)\b"
    r"|^(von|bis|from|to|start|ende?|anfang|beginn?)$"
)
_PERIOD = re.compile(
    rf"(?:(?:{HOUR_WORDS}|period[eo]?|interval|slot|s?p|q|v|value)[ ._]*)?(\d{{1,3}})"
    r"(?:q([1-4])|\.? ?(?:[abx*]|h|stunde)|\.0?)?",
    re.IGNORECASE,
)
# A spreadsheet keeps a time as a moment of its day zero, and 24:00 as the day after.
_DAY_ZERO = re.compile(
    r"^(3[01][./]12[./]1899|12/3[01]/1899|1899-12-3[01]|0?[01][./]0?[01][./]1900) "
)
_REWRITTEN = {
    re.compile(r"^(0?1[./]0?1[./]1900|1900-01-01) 0?0:00(:00)?$"): "24:00",
    _DAY_ZERO: "",
    # 2A and 2B are the two passes of the repeated hour, which come in this order.
    re.compile(r"(?<=\d) ?[ABab](?=:| ?[-–]|$)"): "",
    re.compile(r"^(\d\d?) ?[-–] ?(\d\d?)$"): r"\1:00 - \2:00",
}
_NUMBER_FORMS: dict[str, tuple[str, Callable[[float], float]]] = {
    "dotted": (r"[0-2]?\d\.[0-5]\d", lambda n: n // 1 * HOUR_S + round(n % 1 * 100) * 60),
    "fraction": (r"[01]|0[.,]\d+(e0)?", lambda n: n * DAY_S),
    "numbered": (r"[01]?\d|2[0-5]", lambda n: n * HOUR_S),
    "digits": (r"([01]?\d|2[0-4])?[0-5][05]|0", lambda n: n // 100 * HOUR_S + n % 100 * 60),
}


def period_number(cell: str) -> int | None:
    """Return the number of a period of the day that is written like 7, H07, Hour 3B or H2Q3."""
    match = _PERIOD.fullmatch(cell)
    return match and (4 * int(match[1]) - 4 + int(match[2]) if match[2] else int(match[1]))


def period_s(count: float) -> float | None:
    """Return the length of a period if a day of 23 to 25 hours has `count` of them."""
    lengths_s = (HOUR_S, 1800.0, 900.0, 600.0, 300.0)
    return next((s for s in lengths_s if count * s / HOUR_S in (23, 24, 25)), None)


def _for_each(column: pa.Array, work: Callable[[str], T]) -> tuple[list[T], pa.Array]:
    """Work on each different cell once. Return the results, and each row's place in them."""
    coded = column.dictionary_encode()
    return [work(cell) for cell in coded.dictionary.to_pylist()], coded.indices


def period_numbers(table: Table, index: int, rows: int | None = None) -> Floats:
    """Return the number of each row's period, NaN where the cell is none."""
    numbers, places = _for_each(table.texts(index)[:rows], period_number)
    return np.array(numbers, float)[places.to_numpy()]


def numbered_period_s(table: Table, index: int) -> float | None:
    """Return the length of the periods that a column numbers, if it counts through whole days."""
    if table.contents[index] == "date" or unit_in(table.names[index]):
        return None
    numbers = period_numbers(table, index, 5000)
    if np.isfinite(numbers).mean() < 0.7:
        return None
    numbers = numbers[np.isfinite(numbers)]
    steps = np.abs(np.diff(numbers))
    if not steps.any() or (steps[steps > 0] == 1).mean() < 0.8 or numbers.min() > 1:
        return None
    return period_s(numbers.max() + 1 - numbers.min())


def time_form(table: Table, index: int) -> str | None:
    """Say how a column tells the time of day, if its cells or its name show that it does."""
    cells, name = table.sample(index), table.names[index].lower().replace("_", " ")
    if table.contents[index] == "time" and (len(set(cells)) > 1 or ":" in cells[0]):
        return "clock" if None in map(period_number, cells) else "numbered"
    if cells and all(map(_DAY_ZERO.match, cells)):
        return "clock"
    if len(set(cells)) < 2 or not re.search(_NAME, name) or unit_in(name):
        return None
    for form, (pattern, _) in _NUMBER_FORMS.items():
        if all(re.fullmatch(pattern, cell) for cell in cells):
            return form
    return None


def clock_texts(table: Table, index: int) -> pa.Array:
    """Return a column of times of day, written as on a clock."""
    form = _NUMBER_FORMS.get(time_form(table, index) or "")

    def on_the_clock(cell: str) -> str:
        if form and re.fullmatch(form[0], cell):
            seconds = round(form[1](float(cell.replace(",", "."))))
            return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
        for pattern, plain in _REWRITTEN.items():
            cell = pattern.sub(plain, cell)
        return cell

    texts, places = _for_each(table.texts(index), on_the_clock)
    return pa.array(texts, pa.string()).take(places)
