"""Columns that give the time of day beside a date, in the forms that are not plain 13:15."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mosaik_pumpstore.clock import DAY_S
from mosaik_pumpstore.series.numerals import column_numbers
from mosaik_pumpstore.series.table import Table
from mosaik_pumpstore.series.units import unit_in

_NAME = r"time|zeit|stunde|hour|^(von|bis|from|to|start|ende?|anfang|beginn?)$"
# A spreadsheet keeps a time as a moment of its day zero, and 24:00 as the day after.
_DAY_ZERO = r"^(?:3[01][./]12[./]1899|12/3[01]/1899|1899-12-3[01]|0?[01][./]0?[01][./]1900) "
_DAY_ONE = r"^(?:0?1[./]0?1[./]1900|1900-01-01) 0?0:00(?::00)?$"
_FORMS = {
    "dotted": r"[0-2]?\d\.[0-5]\d",
    "fraction": r"[01]|0[.,]\d+(e0)?",
    "hours": r"[01]?\d|2[0-4]",
    "digits": r"([01]?\d|2[0-4])?[0-5][05]|0",
    "hour range": r"[0-2]?\d ?[-–] ?[0-2]?\d",
}


def time_form(table: Table, index: int) -> str | None:
    """Say how a column tells the time of day, if it does."""
    if table.contents[index] == "time":
        return "clock"
    cells, name = table.sample(index), table.names[index].lower()
    if cells and all(re.match(_DAY_ZERO, cell) for cell in cells):
        return "clock"
    if len(set(cells)) < 2 or not re.search(_NAME, name) or unit_in(name):
        return None
    fits = (form for form, fit in _FORMS.items() if all(re.fullmatch(fit, c) for c in cells))
    return next(fits, None)


def clock_texts(table: Table, index: int) -> pa.Array:
    """Return a column of times of day, written as on a clock."""
    column, form = table.columns[index], time_form(table, index)
    if form == "hour range":
        return pc.replace_substring_regex(column, r"^(\d+) ?[-–] ?(\d+)$", r"\1:00 - \2:00")
    if form in ("fraction", "hours", "digits"):
        numbers = column_numbers(column, table.place, hint=lambda: ".")
        if form == "digits":
            seconds = numbers // 100 * 3600 + numbers % 100 * 60
        else:
            seconds = numbers * (DAY_S if form == "fraction" else 3600)
        unique, places = np.unique(seconds.round(), return_inverse=True)
        return pa.array(map(_clock_text, unique.tolist()), pa.string()).take(places)
    if pc.max(pc.binary_length(column)).as_py() > len("12:00:00 AM"):
        column = pc.replace_substring_regex(column, _DAY_ONE, "24:00")
        column = pc.replace_substring_regex(column, _DAY_ZERO, "")
    if any(pc.any(pc.match_substring(column, mark)).as_py() for mark in ("A:", "B:")):
        # 2A and 2B are the two passes of the repeated hour, which come in this order.
        column = pc.replace_substring_regex(column, r"(\d)[AB]:", r"\1:")
    return column


def _clock_text(seconds: float) -> str:
    if np.isnan(seconds):
        return ""
    return f"{seconds // 3600:02.0f}:{seconds // 60 % 60:02.0f}:{seconds % 60:02.0f}"
