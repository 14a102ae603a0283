"""Which columns hold the values."""

import re
from collections.abc import Collection
from functools import cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.series.messages import Remarks, listed, option, quoted, simple
from mosaik_pumpstore.series.readers import registers
from mosaik_pumpstore.series.readers.column_units import likely_unit, own_unit
from mosaik_pumpstore.series.readers.origins import Origin
from mosaik_pumpstore.series.readers.table import Table
from mosaik_pumpstore.series.readers.values import numbers_in, without_marks
from mosaik_pumpstore.series.spec import FileOptions
from mosaik_pumpstore.series.units import POWER, WATER, Unit, parse_unit

_NO_VALUES = re.compile(
    r".*(status|quali[tä]).*|ersatzwert|(.*[ _.])?(flag|id|code|number)|index|idx|nr\.?|no\.?|#"
    r"|unnamed: ?\d+|.*nummer|obis.*|z(ä|ae)hlpunkt.*|messlokation|malo|melo|ean.*|tarif|anlage"
    r"|sequence|version|resolution|duration|year|month|day|hour|minute"
)
_GARBLED = re.compile("[\ufffdƒ†‡‰]|[À-ÿ]{4}")
_IDENTIFIER = re.compile(r"\d{7,}([.,]0)?|\d[.,]\d+e\+?1\d", re.IGNORECASE)


def named_columns(table: Table, wanted: str, among: list[int]) -> list[int]:
    """Find columns by their whole name, their name without the unit, their number, or a part."""
    names = {index: table.names[index] for index in among}
    word = simple(wanted)
    shared = cache(lambda: registers.named_by(wanted, names.values()))
    tests = (
        lambda index: names[index] == wanted,
        lambda index: simple(names[index]) == word,
        lambda index: re.sub(r" ?[\[(][^\[(]*[\])][^\[(]*$", "", simple(names[index])) == word,
        lambda index: word == str(index + 1),
        lambda index: names[index] in shared(),
        lambda index: word in simple(names[index]),
    )
    return next(filter(None, (list(filter(test, among)) for test in tests)), [])


def choose_columns(
    table: Table,
    timed: Collection[int],
    options: FileOptions,
    origin: Origin,
    quantities: Collection[str],
) -> list[int]:
    """Return the requested column, or the only one that can contain one of `quantities`.

    Several columns are returned for summing: one meter's registers, or a request such as "A + B".
    """
    others = [index for index in range(len(table.names)) if index not in timed]
    found = named_columns(table, options.column, others) if options.column else []
    if len(found) == 1:
        return found
    terms = [named_columns(table, term, others) for term in (options.column or "").split(" + ")]
    if not found and all(len(term) == 1 for term in terms) and options.column:
        return _addable(table, [term[0] for term in terms], origin)
    if table.value_index is not None:
        if options.column:
            raise InputError(
                f"{table.path}: no column {quoted(options.column)}; its times are column headers, "
                f"so leave out {option('column')}, and choose among rows with {option('select')}"
            )
        return [table.value_index]
    numeric = [index for index in found or others if table.contents[index] == "number"]
    if not numeric and found:
        found, numeric = [], [index for index in others if table.contents[index] == "number"]
    if not numeric:
        raise InputError(
            f"{table.place(0)}: found no column of numbers; the row reads as "
            + ", ".join(quoted(column[0].as_py()) for column in table.columns[:6])
        )
    if not options.column:
        _refuse_split_numbers(table, numeric)
    fitting = _fitting(table, numeric, options, origin, quantities)
    sums = _sums(table, fitting, options, origin)
    fault = f"no column {quoted(options.column)}"
    if any(map(_GARBLED.search, table.names)):
        fault += f' (if the names are garbled, set {option("encoding")}, as to "cp932" or "cp1251")'
    if found or not options.column:
        if len(fitting) == 1 or fitting in sums.values():
            return fitting
        fault = (
            f"{quoted(options.column)} matches several"
            if found
            else "several columns could be meant"
        )
    raise InputError(
        f"{table.path}: {fault}; set {option('column')} to the number, the name or a unique part "
        f"of the name of one of these columns{_or_a_sum(table, fitting, origin)}:"
        f"{table.listing(fitting)}"
        + listed(
            f"{quoted(stem)}: the sum of {' and '.join(str(index + 1) for index in group)}"
            for stem, group in sums.items()
            if stem and named_columns(table, stem, others) == group
        )
    )


def _or_a_sum(table: Table, among: list[int], origin: Origin) -> str:
    units = {likely_unit(table, index, origin) for index in among[:2]}
    is_power = all(not unit or unit.quantity in POWER for unit in units)
    return ' ("A + B" adds two up)' * (len(among) > 1 and len(units) == 1 and is_power)


def _addable(table: Table, indices: list[int], origin: Origin) -> list[int]:
    units = {likely_unit(table, index, origin) for index in indices}
    if len(units) > 1 or len(set(indices)) < len(indices):
        raise InputError(
            f"{table.path}: only different columns of one unit can be added, not:"
            + table.listing(indices)
        )
    return indices


def _fitting(
    table: Table,
    numeric: list[int],
    options: FileOptions,
    origin: Origin,
    quantities: Collection[str],
) -> list[int]:
    """Return the columns that could be meant."""
    given = parse_unit(options.unit or "")
    if given and given.quantity in quantities:
        quantities = next((q for q in (POWER, WATER) if given.quantity in q), [given.quantity])
    found = [index for index in numeric if not is_bookkeeping(table, index)] or numeric
    units = {index: likely_unit(table, index, origin) for index in found}
    found = [i for i, unit in units.items() if not unit or unit.quantity in quantities] or found
    if list(quantities) == ["speed"]:  # The rest of a weather file often goes without units.
        found = [index for index in found if units[index]] or found
    for pattern in () if options.column else origin.columns:
        if usual := [index for index in found if re.search(pattern, table.names[index].lower())]:
            return usual
    return found


def _sums(
    table: Table, among: list[int], options: FileOptions, origin: Origin
) -> dict[str, list[int]]:
    """Return the groups of columns that are one meter's registers, by the name that they share."""
    indices = {table.names[index]: index for index in among}
    return {
        stem: [indices[name] for name in names]
        for stem, names in registers.by_stem(table.names[index] for index in among).items()
        if registers.take_turns(numbers_in(table, indices[name], options, origin) for name in names)
    }


def is_bookkeeping(table: Table, index: int) -> bool:
    """Whether a column holds row numbers, identifiers or marks of quality."""
    name = simple(table.names[index])
    if _NO_VALUES.fullmatch(name):
        return True
    cells = table.sample(index) or table.texts(index)[:60].to_pylist()
    if len(set(cells)) <= max(len(cells) / 8, 1) and all(map(_IDENTIFIER.fullmatch, cells)):
        return own_unit(table, index) is None
    cells = pc.cast(table.columns[index][:4], pa.string()).to_pylist()
    counts = cells in (list("0123")[: len(cells)], list("1234")[: len(cells)])
    return index == 0 and name in ("", "0", "time", "step", "t") and counts


def _refuse_split_numbers(table: Table, numeric: list[int]) -> None:
    named = [index for index in numeric if table.names[index]]
    if table.separator == "," and named and not table.names[numeric[-1]]:
        row = pc.index(pc.not_equal(table.columns[numeric[-1]], ""), True).as_py()
        raise InputError(
            f"{table.place(row)}: the row has more cells than the header, perhaps because commas "
            "are both separator and decimal mark; save the file with ; between cells"
        )


def check_row_lengths(table: Table, index: int) -> None:
    """Reject values that an unquoted comma has split, or that extra tabs have shifted."""
    layout = list(zip(map(bool, table.names), table.contents, strict=True))
    are_shifted = {(True, "empty"), (False, "number")} <= set(layout[1 : index + 1])
    if table.separator == "\t" and are_shifted:
        raise InputError(
            f"{table.place(0)}: the headers do not line up with their numbers; separate cells by "
            "one tab"
        )
    later = [i for i in range(index + 1, len(table.names)) if table.contents[i] == "number"]
    if table.names[index] and later:
        _refuse_split_numbers(table, [index, *later])


def column_values(
    table: Table,
    indices: list[int],
    options: FileOptions,
    origin: Origin,
    unit: Unit | None,
    remarks: Remarks,
) -> Floats:
    """Return the numbers in a column, or the sum of several. NaN is a missing one."""
    parts = [
        without_marks(table, numbers_in(table, index, options, origin), unit, remarks)
        for index in indices
    ]
    if len(indices) > 1:
        remarks.note(f"the columns {' and '.join(map(table.label, indices))} are added up")
        return registers.total(np.array(parts))
    name = table.names[indices[0]]
    kin = registers.with_same_stem(name, table.names)
    for stem, group in _sums(table, kin, options, origin).items():
        if indices[0] in group:
            remarks.doubt(
                f"{quoted(name)} covers only the hours of one tariff; for the sum of all, "
                + (f"set {option('column')} to {quoted(stem)}" if stem else "leave out column")
            )
    return parts[0]
