"""Which column holds the values, and in what unit."""

import re
from collections.abc import Collection

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.series.messages import Remarks, listed, option, quoted
from mosaik_pumpstore.series.numerals import unit_suffix
from mosaik_pumpstore.series.origins import Origin
from mosaik_pumpstore.series.spec import FileOptions
from mosaik_pumpstore.series.table import Table
from mosaik_pumpstore.series.units import Unit, parse_unit, unit_in

POWER = ("power", "energy")
_NO_VALUES = re.compile(
    r"status.*|.*quali[tä].*|ersatzwert|flag|index|idx?|nr\.?|no\.?|#|unnamed: ?\d+|.*nummer|obis.*"
    r"|z(ä|ae)hlpunkt.*|messlokation|malo|melo|ean.*|tarif|anlage|sequence|year|month|day|hour|minute"
)


def _simple(name: str) -> str:
    return " ".join(name.casefold().split())


def named_column(table: Table, wanted: str, among: list[int], key: str = "column") -> int:
    """Find a column by its whole name, its name without the unit, its number, or a part."""
    names = {index: table.names[index] for index in among}
    word = _simple(wanted)
    for test in (
        lambda index: names[index] == wanted,
        lambda index: _simple(names[index]) == word,
        lambda index: re.sub(r" ?[\[(][^\[(]*[\])][^\[(]*$", "", _simple(names[index])) == word,
        lambda index: word == str(index + 1),
        lambda index: word in _simple(names[index]),
    ):
        found = list(filter(test, among))
        if len(found) == 1:
            return found[0]
        if found:
            raise InputError(
                f"{table.path}: {quoted(wanted)} fits several columns; set {option(key)} to "
                f"the name or number of one:{table.listing(found)}"
            )
    raise InputError(
        f"{table.path}: no column {quoted(wanted)}; set {option(key)} to the name or number of "
        f"one of:{table.listing([i for i in among if table.contents[i] != 'empty'])}"
    )


def choose_column(
    table: Table,
    timed: Collection[int],
    options: FileOptions,
    origin: Origin,
    quantities: Collection[str],
) -> int:
    """Return the column asked for, or the only one that can hold one of `quantities`."""
    others = [index for index in range(len(table.names)) if index not in timed]
    if options.column:
        return named_column(table, options.column, others)
    numeric = [index for index in others if table.contents[index] == "number"]
    if not numeric:
        raise InputError(
            f"{table.place(0)}: found no column of numbers; the row reads as "
            + ", ".join(quoted(column[0].as_py()) for column in table.columns[:6])
        )
    _refuse_split_numbers(table, numeric)
    given = parse_unit(options.unit or "")
    if given and given.quantity in quantities:
        quantities = POWER if given.quantity in POWER else [given.quantity]
    found = [i for i in numeric if not _is_bookkeeping(table, i)] or numeric
    units = {index: own_unit(table, index, origin) for index in found}
    found = [i for i, unit in units.items() if not unit or unit.quantity in quantities] or found
    if list(quantities) == ["speed"]:  # The rest of a weather file often goes without units.
        found = [index for index in found if units[index]] or found
    for pattern in origin.columns:
        if usual := [index for index in found if re.search(pattern, table.names[index].lower())]:
            found = usual
            break
    if len(found) > 1:
        raise InputError(
            f"{table.path}: several columns could be meant; set {option('column')} to the number, "
            f"the name or a unique part of the name of one:{table.listing(found)}"
        )
    return found[0]


def _is_bookkeeping(table: Table, index: int) -> bool:
    name = _simple(table.names[index])
    if name not in ("", "0", "time", "step", "t"):
        return bool(_NO_VALUES.fullmatch(name))
    cells = pc.cast(table.columns[index][:4], pa.string()).to_pylist()
    return index == 0 and cells in (list("0123")[: len(cells)], list("1234")[: len(cells)])


def _refuse_split_numbers(table: Table, numeric: list[int]) -> None:
    named = [index for index in numeric if table.names[index]]
    if table.separator == "," and named and not table.names[numeric[-1]]:
        row = pc.index(pc.not_equal(table.columns[numeric[-1]], ""), True).as_py()
        raise InputError(
            f"{table.place(row)}: the row has more cells than the header, as when a comma both "
            "parts cells and marks decimals; save the file with ; between cells"
        )


def check_row_lengths(table: Table, index: int) -> None:
    """Refuse values that an unquoted comma has cut in two."""
    later = [i for i in range(index + 1, len(table.names)) if table.contents[i] == "number"]
    if table.names[index] and later:
        _refuse_split_numbers(table, [index, *later])


def own_unit(table: Table, index: int, origin: Origin) -> Unit | None:
    """Return the unit that a column's name, its cells or its source give."""
    name = table.names[index]
    for pattern, text in origin.units:
        if re.search(pattern, name.lower()):
            return parse_unit(text)
    cells = table.sample(index)
    return unit_in(name) or (parse_unit(unit_suffix(cells[0])) if cells else None)


def _distinct(table: Table, index: int) -> list[str]:
    cells = pc.unique(table.columns[index])[:50].to_pylist()
    return [cell for cell in cells if cell and cell != table.names[index]]


def _unit_in_rows(table: Table, index: int) -> Unit | None:
    """Return the unit that a column of units gives, the nearest to the right first."""
    texts = [i for i, kind in enumerate(table.contents) if kind == "text"]
    for other in sorted(texts, key=lambda i: (i < index, abs(i - index))):
        named = _simple(table.names[other]) in ("unit", "einheit")
        if not named and not parse_unit(table.sample(other)[0]):
            continue
        cells = _distinct(table, other)
        units = {parse_unit(cell) or Unit(cell, "other", 1.0) for cell in cells}
        if len(units) > 1:
            raise InputError(
                f"{table.path}: the rows have different units; set {option('select')} to one "
                f"of them:{listed(map(quoted, cells))}"
            )
        return units.pop() if units else None
    return None


def _unit_around(table: Table, index: int) -> Unit | None:
    """Return the unit that a title line or a footnote gives."""
    name = table.names[index]
    if stated := table.fact(
        r"units?|(?:ma(?:ß|ss))?einheit" + (f"|{re.escape(name)}" * bool(name))
    ):
        return parse_unit(stated) or (None if re.match(r"\d", stated) else unit_in(stated))
    # "Load in kW" names a unit; "Connected load 30 kW" does not.
    ending = r"(?:\bin |[\[(]|^)([^\s\[(\d]+)[\])]?$"
    rows = [next(filter(None, row), "") for row in table.around if len(set(row) - {""}) == 1]
    units = {parse_unit(match[1]) for row in rows if (match := re.search(ending, row[-80:]))}
    units.discard(None)
    return units.pop() if len(units) == 1 else None


def _in_currency_of_rows(table: Table, unit: Unit | None) -> Unit | None:
    """Let a column of currencies complete or overrule the unit of a price."""
    names = [_simple(name) for name in table.names]
    if not unit or "currency" not in names or "/" not in unit.name:
        return unit
    currencies = _distinct(table, names.index("currency"))
    name = f"{'+'.join(currencies)}/{unit.name.rpartition('/')[2]}"
    if not currencies or (currencies == ["EUR"] and unit.quantity == "price"):
        return unit
    return parse_unit(name) or Unit(name, "other", 1.0)


def choose_unit(
    table: Table, index: int, options: FileOptions, origin: Origin, remarks: Remarks
) -> Unit | None:
    """Return the unit given, else the one that the file states."""
    given = parse_unit(options.unit or "")
    own = own_unit(table, index, origin)
    stated = own or _unit_in_rows(table, index) or _unit_around(table, index)
    stated = _in_currency_of_rows(table, stated)
    if given and stated and given != stated:
        same_size = given.per_kwp and given[1:3] == stated[1:3]
        tell = remarks.note if same_size or stated.quantity == "other" else remarks.doubt
        tell(f"the file says {stated.name}, but the values are read as {given.name}, as asked")
    return given or stated


def selected_rows(table: Table, label: str) -> Table:
    """Keep the rows that hold `label` in a column of text."""
    texts = [c for c in table.columns if pa.types.is_string(c.type)]
    for column in texts:
        hits = pc.equal(pc.utf8_lower(column), label.lower()).to_numpy(zero_copy_only=False)
        if hits.any():
            return table.take(np.flatnonzero(hits))
    labels = [
        cell
        for i, kind in enumerate(table.contents)
        if kind == "text"
        for cell in _distinct(table, i)
    ]
    partial = {cell for cell in labels if label.lower() in cell.lower()}
    if len(partial) == 1:
        return selected_rows(table, partial.pop())
    raise InputError(
        f"{table.path}: no row holds {quoted(label)}; set {option('select')} to one of:"
        + listed(map(quoted, labels))
    )
