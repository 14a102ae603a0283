"""The unit of a column: from its name and cells, the lines around it, or the labels of its rows."""

import re
from collections.abc import Collection

from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.series.messages import Remarks, listed, option, quoted
from mosaik_pumpstore.series.numerals import unit_suffix
from mosaik_pumpstore.series.origins import Origin
from mosaik_pumpstore.series.spec import FileOptions
from mosaik_pumpstore.series.table import Table, content_of
from mosaik_pumpstore.series.units import IRRADIANCE, Unit, parse_unit, unit_in

_UNIT_WORD = (
    r"units?(?: of measure\w*)?|uom|(?:ma(?:ß|ss))?einheit|unit[eéà]|unidade?|eenheid"
    r"|(?:måle)?enhe[dt]|yksikkö|jednost?ka"
)
# "Load in kW" names a unit; "Connected load 30 kW" and "Total (kWh): 30" do not.
_IN_TITLE = re.compile(r"(?:\b(?:in|en|em|i) |[\[(]|^(?=\S+$))([^\s\[(\])\d][^\s\[(\])]*)")
_ENDS_IN_FIGURE = re.compile(r"[:=\])] ?-?\d[\d.,' ]*$")


def _unit_of(text: str) -> Unit | None:
    text = re.sub(r"\[unit\]|\"", "", text).strip()
    return parse_unit(text) or (None if re.match(r"[1-9]", text) else unit_in(text))


def _legend(table: Table, name: str) -> list[str]:
    """Return what the lines around the data say of one column, as in "3. GHI. Light (Wh/m2)"."""
    if not name or not table.around:
        return []
    entry = re.compile(rf"[#\s]*(?:\d+\. *)?{re.escape(name)}(?:\. | *[:=] *|  +| - )(.+)")
    lines = [match[1] for line in table.words if (match := entry.match(line))]
    return [*table.facts(rf"{re.escape(name)}(?:[ _](?:{_UNIT_WORD}))?"), *lines]


def own_unit(table: Table, index: int) -> Unit | None:
    """Return the unit that the file states for this column and no other."""
    cells, name = table.sample(index), table.names[index]
    above = [
        row[index]
        for row in table.around
        if index < len(row) and re.fullmatch(rf"[#\s]*({_UNIT_WORD}):?", row[0], re.IGNORECASE)
        if sum(map(bool, row)) > 2
    ]
    texts = [*map(unit_suffix, cells[:1]), *_legend(table, name), *above]
    return unit_in(name) or next(filter(None, map(_unit_of, filter(None, texts))), None)


def presumed_unit(table: Table, index: int, origin: Origin) -> Unit | None:
    """Return the unit that a column of this name has in the files of its source."""
    name = table.names[index].lower()
    return next((parse_unit(text) for sign, text in origin.units if re.search(sign, name)), None)


def likely_unit(table: Table, index: int, origin: Origin) -> Unit | None:
    """Return the unit by which a column is told from the others."""
    return own_unit(table, index) or presumed_unit(table, index, origin)


def unit_in_rows(table: Table, index: int) -> Unit | None:
    """Return the unit that a column of units gives, the nearest first, or else one of labels."""
    texts = [i for i, kind in enumerate(table.contents) if kind == "text"]
    texts.sort(key=lambda other: (other < index, abs(other - index)))
    for read in (parse_unit, unit_in):
        for other in texts:
            is_named = re.fullmatch(_UNIT_WORD, table.names[other], re.IGNORECASE)
            if not is_named and not all(map(read, set(table.sample(other)))):
                continue
            cells = table.distinct(other)
            units = [read(cell) or unit_in(cell) or Unit(cell, "other", 1.0) for cell in cells]
            if len(set(units)) > 1:
                usable = [
                    c for c, unit in zip(cells, units, strict=True) if unit.quantity != "other"
                ]
                raise InputError(
                    f"{table.path}: the rows have different units; set {option('select')} to one "
                    f"of:{listed(map(quoted, usable or cells))}"
                )
            # A label such as "Phase (A)" only looks like a unit.
            if units and (is_named or units[0].quantity != "other" or "/" in units[0].name):
                return units[0]
    return None


def unit_around(table: Table) -> Unit | None:
    """Return the one unit that title lines or footnotes give for the whole table."""
    if labelled := set(filter(None, map(_unit_of, table.facts(_UNIT_WORD)))):
        return labelled.pop() if len(labelled) == 1 else None
    legends = tuple(text for name in table.names[:50] for text in _legend(table, name))
    titles = []
    for row, below in zip(table.around, [*table.around[1:], []], strict=False):
        cells = [cell for cell in row if cell and content_of(cell) != "date"]
        # Beside or over a number, a unit is that number's.
        if len(set(cells)) == 1 or (cells and "number" not in map(content_of, row + below)):
            titles.append(cells[0][:300])
    titles = [t for t in titles if not (t.endswith(legends) or _ENDS_IN_FIGURE.search(t))]
    texts = [text.rstrip(".,:") for title in titles for text in _IN_TITLE.findall(title)]
    units = {unit_in(text) if re.search(r"/|[^ -~]", text) else parse_unit(text) for text in texts}
    units = {unit for unit in units if unit and (unit.quantity != "other" or "/" in unit.name)}
    return units.pop() if len(units) == 1 else None


def _in_stated_currency(table: Table, unit: Unit | None) -> Unit | None:
    """Let a column or a line that names the currency complete or overrule the unit of a price."""
    if not unit or not (unit.quantity == "price" or re.match(r"(currency|\?)/", unit.name)):
        return unit
    names = [name.lower() for name in table.names]
    currencies = re.findall(r"\b[A-Z]{3}\b", next(table.facts("currency"), ""))
    if "currency" in names:
        currencies = table.distinct(names.index("currency"))
    name = f"{'+'.join(currencies)}/{unit.name.rpartition('/')[2]}"
    if not currencies or (currencies == ["EUR"] and unit.quantity == "price"):
        return unit
    return parse_unit(name) or Unit(name, "other", 1.0)


def choose_unit(
    table: Table,
    index: int,
    options: FileOptions,
    origin: Origin,
    usual: Unit | None,
    remarks: Remarks,
) -> Unit | None:
    """Return the unit given, else the one stated, else that of the source, else `usual`."""
    given = parse_unit(options.unit or "")
    known = presumed_unit(table, index, origin)
    presumed = known or usual
    stated = own_unit(table, index)
    if not stated:
        stated = unit_in_rows(table, index) or unit_around(table)
        if stated and presumed and _kind(stated) != _kind(presumed):
            stated = None  # The title speaks of the irradiance, and this is the wind.
    stated = _in_stated_currency(table, stated or known)
    if given and stated and given != stated:
        same_size = given.per_kwp and given[1:3] == stated[1:3]
        tell = remarks.note if same_size or stated.quantity == "other" else remarks.doubt
        tell(f"the file says {stated.name}, but the values are read as {given.name}, as asked")
    if usual and usual.quantity != "other" and not (given or stated):
        remarks.note(f"the column {table.label(index)} states no unit; {usual.name} is presumed")
    return given or stated or usual


def _kind(unit: Unit) -> str:
    return "light" if unit.quantity in IRRADIANCE else unit.quantity.replace("energy", "power")


def check_unit(
    table: Table, index: int, unit: Unit | None, quantities: Collection[str], needs_unit: bool
) -> None:
    """Refuse a unit that is missing, or not of one of `quantities`."""
    usual = {"power": "W, kW, MW", "energy": "Wh, kWh, MWh (per interval)", "speed": "m/s, km/h"}
    usual |= {"price": "EUR/MWh, EUR/kWh, ct/kWh", "irradiance": "W/m2", "irradiation": "Wh/m2"}
    choices = ", ".join(text for quantity, text in usual.items() if quantity in quantities)
    where = f"{table.path}: the column {table.label(index)}"
    if unit is None and needs_unit:
        raise InputError(f"{where} states no unit; set {option('unit')} to one of {choices}")
    if unit and unit.quantity == "speed" and "speed" not in quantities:
        raise InputError(
            f"{where} is a speed in {unit.name}; for wind, add power_curve or rated_kw"
        )
    if unit and unit.quantity not in quantities:
        other = f"choose another {option('column')}, or " * (table.contents.count("number") > 1)
        raise InputError(
            f"{where} is in {unit.name}, but one of {choices} is needed; {other}set "
            f"{option('unit')} to one of these and {option('scale')} to the factor that converts"
        )
