"""The numbers in a column of values: its decimal mark, and what marks a missing one."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.series.messages import Remarks, option
from mosaik_pumpstore.series.readers import numerals, statements
from mosaik_pumpstore.series.readers.daytimes import time_form
from mosaik_pumpstore.series.readers.origins import Origin
from mosaik_pumpstore.series.readers.table import Table
from mosaik_pumpstore.series.spec import FileOptions
from mosaik_pumpstore.series.units import IRRADIANCE, Unit

_MARKS = (-999.0, -999.9, -999.99, -9999.0, -9999.9, -9999.99, -99999.0, -999999.0)
_MARKS_IN_WEATHER = (-99.0, -99.9, *(-mark for mark in _MARKS))


def numbers_in(table: Table, index: int, options: FileOptions, origin: Origin) -> Floats:
    """Read a column, with NaN for what the user or the file declares missing."""
    column = table.columns[index]
    marks = [m for m in (options.missing_value, statements.stated_missing_value(table)) if m]
    for mark in marks if pa.types.is_string(column.type) else ():
        column = pc.if_else(pc.equal(pc.utf8_lower(column), mark.lower()), "", column)
    values = numerals.column_numbers(
        column,
        table.place,
        options.decimal,
        lambda: _decimal_hint(table, origin),
        f"set {option('missing_value')} to it if it marks a gap",
    )
    for mark in marks:
        if re.fullmatch(r"-?\d+([.,]\d+)?", mark):
            values = np.where(values == float(mark.replace(",", ".")), np.nan, values)
    return values


def _decimal_hint(table: Table, origin: Origin) -> str | None:
    """Return the decimal mark that the rest of the file shows."""
    numeric = [index for index in table.holding("number") if not time_form(table, index)]
    cells = [cell for index in numeric for cell in table.sample(index)]
    marks = numerals.marks_that_fit(cells)
    if len(marks) == 1:
        return marks.pop()
    if stated := statements.stated_decimal(table) or origin.decimal:
        return stated
    # Between commas, a point in a number is a decimal point; a quoted comma can be either.
    points = not any("," in cell for cell in cells) and any("." in cell for cell in cells)
    return "." if points and (table.separator == "," or table.row_word == "record") else None


def without_marks(table: Table, values: Floats, unit: Unit | None, remarks: Remarks) -> Floats:
    """Return NaN for -999 and its like, if no other value comes near it."""
    if np.isnan(values).all():
        return values
    is_weather = unit is not None and unit.quantity in (*IRRADIANCE, "speed")
    marks = _MARKS + _MARKS_IN_WEATHER * is_weather
    for sign, extreme in ((-1, np.nanmin(values)), (1, np.nanmax(values))):
        if extreme not in marks or sign * extreme < 0:
            continue
        is_mark = np.isin(values, marks) & (sign * values >= abs(extreme) / 11)
        first = int(is_mark.argmax())
        found = f"{values[first]:g} in {table.row_word} {table.lines[first]}"
        if not (sign * values[~is_mark] > abs(values[is_mark]).min() / 4).any():
            # A price can leap so far; nothing else does.
            tell = remarks.doubt if unit and unit.quantity == "price" else remarks.note
            tell(f"{found} marks a missing value, in {is_mark.sum()} rows in all")
            values = np.where(is_mark, np.nan, values)
        elif sign < 0:
            remarks.doubt(
                f"{found} is used as a value; if it marks a missing one, set "
                f"{option('missing_value')} to it"
            )
    return values
