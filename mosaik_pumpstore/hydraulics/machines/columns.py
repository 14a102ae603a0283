"""What the columns of a curve or drive file hold, in which unit, and their numbers."""

import re
import unicodedata
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mosaik_pumpstore.arrays import Bools, Floats
from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.hydraulics.table import KW_PER_M3S_AND_M, PUMP, TURBINE
from mosaik_pumpstore.series.readers.cells import decimal_mark, parse_numbers, read_cells
from mosaik_pumpstore.series.readers.numerals import looks_like_number

MAX_ROWS = 20_000
_HEADER_ROWS = 60

# The first match counts: "NPSH head" is an NPSH, "head x flow" a head, "load" no power.
_NAMES = {
    "npsh": r"npsh",
    "efficiency": r"(?<![a-z])(eff|eta(?![a-z]))|η|wirkungsgrad|rendement",
    "torque": r"torque|drehmoment",
    "load": r"^load|^last\b|auslastung",
    "power": r"power|leistung|puissance|^(p2?|bhp|shaft)(?![a-z1])",
    "head": r"head|h(ö|oe)he|hauteur|^(h|tdh)(?![a-z])",
    "flow": r"flow|capacity|discharge|durchflu|(volumen|rder)(strom|menge)|d[ée]bit|^q(?![a-z])",
    "speed": r"speed|drehzahl|vitesse|^(n|rpm)(?![a-z])",
    "mode": r"^(mode|direction|betrieb)\b",
    "curve": r"^(curve|impeller|laufrad)",
}
_ELECTRIC = r"electric|elektr|^p_?(1|el)|motor input"
_KPA_M = 1 / KW_PER_M3S_AND_M
_HEAD_UNITS = {"m": 1.0, "ft": 0.3048, "bar": 100 * _KPA_M, "kpa": _KPA_M, "psi": 6.894757 * _KPA_M}
_SHARE_UNITS = {"%": 0.01, "-": 1.0, "pu": 1.0}
UNITS = {
    "flow": {"m3/h": 1 / 3600, "m3/s": 1.0, "l/s": 1e-3, "l/min": 1e-3 / 60, "gpm": 6.30902e-5},
    "head": _HEAD_UNITS,
    "npsh": _HEAD_UNITS,
    "power": {"kw": 1.0, "w": 1e-3, "hp": 0.7457, "ps": 0.7355},
    "torque": {"nm": 1.0},
    "speed": {"rpm": 1.0},
    "efficiency": _SHARE_UNITS,
    "load": _SHARE_UNITS,
}
_SPELLINGS = {
    "m3/h": ("m3h", "m3/hr", "cbm/h"),
    "m3/s": ("m3s",),
    "l/s": ("ls", "lps"),
    "l/min": ("lpm",),
    "gpm": ("usgpm",),
    "m": ("mws", "mwc", "mh2o"),
    "ft": ("feet",),
    "hp": ("bhp",),
    "ps": ("cv",),
    "rpm": ("1/min", "u/min", "min-1"),
    "%": ("percent", "pct"),
    "-": ("1",),
}
_MODES = {"pump": PUMP, "motor": PUMP, "turb": TURBINE, "gener": TURBINE}


def plain(text: str) -> str:
    """Lower the case, and write ³ as 3."""
    return unicodedata.normalize("NFKC", text).lower().replace("^", "").replace("−", "-").strip()


def quantity_of(label: str) -> str | None:
    name = re.sub(r"[\[(].*", "", plain(label)).strip()
    found = next((quantity for quantity in _NAMES if re.search(_NAMES[quantity], name)), None)
    return None if found == "power" and re.search(_ELECTRIC, name) else found


def unit_in(label: str, quantity: str) -> str | None:
    """Return the unit in a label's brackets, known or not, or a known one at its end."""
    text = plain(label).replace("_per_", "/")
    if brackets := re.findall(r"[\[(]([^\])]+)[\])]", text):
        units = [_spelled(inside) for inside in brackets]
        return next((unit for unit in units if unit in UNITS[quantity]), units[-1])
    endings = (_spelled(text[cut.end() :]) for cut in re.finditer(r"^|[\s_/,]+", text))
    return next((unit for unit in endings if unit in UNITS[quantity]), None)


def _spelled(unit: str) -> str:
    unit = re.sub(r"^in\s|\s", "", unit.strip()).replace("_", "/")
    return next((usual for usual, others in _SPELLINGS.items() if unit in others), unit)


def unit_factor(quantity: str, label: str, given: str | None, where: str) -> float | None:
    """Return the factor to m3/s, m, kW, rpm or a fraction; None for a share of unknown unit."""
    known, written = UNITS[quantity], unit_in(label, quantity)
    key = f"{'head' if quantity == 'npsh' else quantity}_unit"
    unit = written
    if given and (quantity != "npsh" or written not in known):
        unit = _spelled(plain(given))
        if written in known and unit in known and written != unit:
            raise InputError(f"{where}: '{label}' is in {written}, but {key} says {given}")
    if unit in known:
        return known[unit]
    if unit is None and (len(known) == 1 or known is _SHARE_UNITS):
        return None if known is _SHARE_UNITS else 1.0
    problem = f"the unit '{unit}' is not known" if unit else "has no unit"
    remedy = f", or set {key}" if key in ("flow_unit", "head_unit", "power_unit") else ""
    raise InputError(
        f"{where}: the {quantity} in '{label}'{':' if unit else ''} {problem}: write one of "
        f"{', '.join(known)} in brackets in the header{remedy}"
    )


class Column(NamedTuple):
    position: int
    label: str


@dataclass(frozen=True)
class Sheet:
    """A file's cells, and the row at which the numbers begin."""

    path: str
    rows: list[list[str]]
    start: int
    decimal: str | None

    @property
    def lines(self) -> Floats:
        return np.arange(self.start + 1, len(self.rows) + 1, dtype=float)

    def texts(self, column: Column) -> list[str]:
        return [row[column.position] for row in self.rows[self.start :]]

    def numbers(self, column: Column, quantity: str, unit: str | None = None) -> Floats:
        """Return a column in m3/s, m, kW, rpm or as a fraction, with NaN for empty cells."""
        where = f"{self.path}, '{column.label}'"
        cells = self.texts(column)
        factor = unit_factor(quantity, column.label, unit, self.path)
        if quantity in ("efficiency", "load") and any(cell.endswith("%") for cell in cells):
            cells, factor = [cell.removesuffix("%").strip() for cell in cells], 0.01
        values = parse_numbers(cells, where, self.decimal, self.start + 1)
        present = np.abs(values[~np.isnan(values)])
        if not len(present):
            return values
        if factor is None:
            return values * (0.01 if np.median(present) > 2 else 1.0)
        if factor == 0.01 and UNITS[quantity] is _SHARE_UNITS and present.max() <= 1.5:
            # A workbook stores a cell shown as 80 % as 0.8, and no curve ends below 1.5 %.
            return values
        return values * factor

    def refuse(self, wrong: Bools, problem: str) -> None:
        """Name the first of the rows that are wrong, if there is one."""
        if wrong.any():
            raise InputError(f"{self.path}, line {self.lines[wrong][0]:.0f}: {problem}")

    def rows_for(self, column: Column, direction: int) -> Bools:
        """Return which rows a column of modes gives to a direction."""
        chosen = []
        for line, cell in enumerate(self.texts(column), self.start + 1):
            mode = next((_MODES[word] for word in _MODES if plain(cell).startswith(word)), None)
            if mode is None and any(self.rows[line - 1]):
                raise InputError(
                    f"{self.path}, line {line}: the mode '{cell}' should be pump or turbine"
                )
            chosen.append(mode == direction)
        return np.array(chosen)


def read_rows(path: str, sheet: str | None) -> list[list[str]]:
    rows = read_cells(path, sheet)
    if len(rows) > MAX_ROWS:
        raise InputError(f"{path}: has {len(rows)} rows; a curve file may have {MAX_ROWS}")
    return rows


def sheet_from(path: str, rows: list[list[str]], start: int) -> Sheet:
    """Leave out comment lines, and notes in words under the last numbers."""
    rows = [[""] * len(row) if row[0].startswith("#") else row for row in rows]
    numeric = [index for index in range(start, len(rows)) if sum(map(_is_figure, rows[index])) > 1]
    if not numeric:
        raise InputError(f"{path}: has no rows of numbers under its header")
    tail = [index for index in range(numeric[-1], len(rows)) if any(map(_is_figure, rows[index]))]
    rows = rows[: tail[-1] + 1]
    return Sheet(path, rows, start, decimal_mark(rows[start:]))


def _is_figure(cell: str) -> bool:
    return bool(cell) and looks_like_number(cell.removesuffix("%").strip())


def find_columns(
    path: str, rows: list[list[str]], wanted: Collection[str], example: str
) -> tuple[Sheet, dict[str, Column]]:
    """Find the header: the first row that names two of the wanted quantities."""
    for index, row in enumerate(rows[:_HEADER_ROWS]):
        quantities = [quantity_of(cell.lstrip("# ")) for cell in row]
        if len(set(quantities) & set(wanted)) < 2 or any(map(_is_figure, row)):
            continue
        below: Sequence[str] = rows[index + 1] if index + 1 < len(rows) else ()
        has_units = any(below) and not any(_is_figure(cell) and cell != "1" for cell in below)
        columns: dict[str, Column] = {}
        for position, quantity in enumerate(quantities):
            if quantity is None or quantity not in wanted:
                continue
            unit = below[position].strip("[]() ") if has_units else ""
            label = row[position] + (f" [{unit}]" if unit else "")
            if quantity in columns:
                raise InputError(
                    f"{path}, line {index + 1}: both '{columns[quantity].label}' and '{label}' "
                    f"look like the {quantity}: remove or rename one"
                )
            columns[quantity] = Column(position, label)
        return sheet_from(path, rows, index + 1 + has_units), columns
    raise InputError(f"{path}: found no header. It should name the columns, as in: {example}")


def speed_groups(speeds_rpm: Floats) -> list[Bools]:
    """Return a mask for each speed. A test rig's speed wanders, so near ones count as one."""
    ordered = np.unique(speeds_rpm[~np.isnan(speeds_rpm)])
    groups = np.split(ordered, np.flatnonzero(ordered[1:] > 1.025 * ordered[:-1]) + 1)
    return [np.isin(speeds_rpm, group) for group in groups]
