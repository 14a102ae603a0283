"""The unit of a column: from its name and cells, the lines around it, or the labels of its rows."""

import re
from collections.abc import Collection, Iterable

from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.series.messages import Remarks, listed, option, quoted, step_text
from mosaik_pumpstore.series.readers.numerals import MISSING, unit_suffix
from mosaik_pumpstore.series.readers.origins import Origin
from mosaik_pumpstore.series.readers.table import Table, content_of
from mosaik_pumpstore.series.spec import FileOptions
from mosaik_pumpstore.series.unit_qualifiers import multiple_in, stated_span
from mosaik_pumpstore.series.units import Unit, multiplied, parse_unit, spelled_unit, unit_in

_UNIT_WORD = (
    r"units?(?: of measure\w*)?|uom|(?:ma(?:ß|ss))?einheit|unit[eéà]|unidade?|eenheid"
    r"|(?:måle)?enhe[dt]|yksikkö|jednost?ka"
)
# A unit in words stands in brackets, or after "in" until the end. "Connected load 30 kW", "KW 23"
# and "Total (kWh): 30" name none for the data.
_IN_WORDS = re.compile(
    rf"[\[(](?:in )?([^\[\]()]+)[\])](?![ :=]*-?\d)|\b(?:in|en|em|i|(?i:{_UNIT_WORD}):?) (?=(.+))"
)
_WHEN = re.compile(
    r" (?:for|from|of|für|vo[nm]|(?:per|pro|je) (?:\d|interval|quarter|viertel)).*"
    r"|(?<=[wh])[^\x00-\u2fff]+",
    re.I,
)
_BETWEEN_ENTRIES = re.compile(r"[,;]? (?<=[Wh,;] )(?=\w+ in )")  # "Energy in kWh, power in kW"


def _unit_in_words(text: str) -> Unit | None:
    """Return the one unit that a title, a legend or a label gives for values."""
    text = re.sub(r"\[unit\]|\"", "", text[:300]).strip()
    units = set()
    for part in (text, *(a or b for a, b in _IN_WORDS.findall(text))):
        unit = spelled_unit(part) or spelled_unit(_WHEN.sub("", part))
        # Tenths, thousands, other currencies and degrees are stated too, and get a message.
        if not unit and (part != text or " " not in text) and len(part) < 16:
            unit = unit_in(f"({part})")
            unit = unit if unit and unit.quantity == "other" else None
        units.add(unit)
    units.discard(None)
    known = {unit for unit in units if unit and unit.quantity != "other"}
    if len(known) == 1 and (times := multiple_in(text, is_name=False)):
        return multiplied(known.pop(), times)
    return next(iter(known or units)) if len(known or units) == 1 else None


def _legend(table: Table, name: str) -> list[str]:
    """Return what the lines around the data say of one column, as in "3. GHI. Light (Wh/m2)"."""
    if not name or not table.around:
        return []
    entry = re.compile(rf"[#\s]*(?:\d+\. *)?{re.escape(name)}(?:\. | *[:=] *|  +| - | (?=in ))(.+)")
    cells = (cell for row in table.around for cell in row[1:] if cell)
    texts = (part for text in (*cells, *table.words) for part in _BETWEEN_ENTRIES.split(text))
    lines = [match[1] for text in texts if (match := entry.match(text))]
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
    texts = filter(None, (*map(unit_suffix, cells[:1]), *_legend(table, name), *above))
    return unit_in(name) or next(filter(None, map(_unit_in_words, texts)), None)


def presumed_unit(table: Table, index: int, origin: Origin) -> Unit | None:
    """Return the unit that a column of this name has in the files of its source."""
    name = table.names[index].lower()
    return next((parse_unit(text) for sign, text in origin.units if re.search(sign, name)), None)


def likely_unit(table: Table, index: int, origin: Origin) -> Unit | None:
    """Return the stated or presumed unit, which is used to choose among columns."""
    return own_unit(table, index) or presumed_unit(table, index, origin)


def table_unit(table: Table, index: int) -> tuple[Unit, str] | None:
    """Return a unit that is stated for the rows or the whole table, and the words that state it.

    Text that is labelled as a unit takes precedence over text that only looks like one.
    """
    texts = table.holding("text")
    named = [i for i in texts if re.fullmatch(_UNIT_WORD, table.names[i], re.IGNORECASE)]
    # In a column of marks, W stands for a true value or a phase.
    labels = [i for i in texts if not re.search("(?i)status|quali|phase", table.names[i])]
    labels = [i for i in labels if all(map(_is_plain_unit, set(table.sample(i))))]
    return (
        _unit_in_rows(table, index, named or [i for i in labels if table.names[i] == "block"])
        or _only_unit(table.facts(_UNIT_WORD))
        or _unit_in_rows(table, index, labels)
        or _only_unit(filter(_is_plain_unit, _titles(table)))
    )


def _is_plain_unit(text: str) -> bool:
    """Whether words give a unit beyond doubt. "Phase (A)" only looks like one."""
    unit = _unit_in_words(text)
    return unit is not None and (
        unit.quantity != "other" or bool(re.search("(?i)w|var|/", unit.name))
    )


def _unit_in_rows(table: Table, index: int, among: list[int]) -> tuple[Unit, str] | None:
    # A column of units follows its values, unless the first one comes before any number.
    leads = bool(among) and "number" not in table.contents[: among[0]]
    for other in sorted(among, key=lambda other: ((other < index) != leads, abs(other - index))):
        cells = [cell for cell in table.distinct(other) if cell.lower() not in MISSING]
        units = {cell: _unit_in_words(cell) or Unit(cell, "other", 1.0) for cell in cells}
        if len(set(units.values())) > 1:
            usable = [cell for cell, unit in units.items() if unit.quantity != "other"]
            raise InputError(
                f"{table.path}: the rows have different units; set {option('select')} to one "
                f"of:{listed(map(quoted, usable or cells))}"
            )
        if cells:
            return units[cells[0]], cells[0]
    return None


def _only_unit(texts: Iterable[str]) -> tuple[Unit, str] | None:
    found = {unit: text for text in texts if (unit := _unit_in_words(text))}
    return found.popitem() if len(found) == 1 else None


def _titles(table: Table) -> list[str]:
    """Return the words around the data that are about no one column and no one figure."""
    legends = tuple(text for name in table.names[:50] for text in _legend(table, name))
    titles = []
    for row, below in zip(table.around, [*table.around[1:], []], strict=False):
        cells = [cell for cell in row if cell and content_of(cell) != "date"]
        if len(set(cells)) == 1 or "number" not in map(content_of, row + below):
            titles += [cell for cell in cells if not cell.endswith(legends)]
    return titles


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
    said = None if stated else table_unit(table, index)
    # The title may speak of the irradiance, while this is the wind.
    if said and (not presumed or _kind(said[0]) == _kind(presumed)):
        stated = said[0]
        if not given and not parse_unit(said[1]):
            remarks.note(f"the unit {stated.name} is taken from {quoted(said[1])}")
    stated = _in_stated_currency(table, stated or known)
    if given and stated and given != stated:
        same_size = given.per_kwp and given[1:3] == stated[1:3]
        tell = remarks.note if same_size or stated.quantity == "other" else remarks.doubt
        tell(f"the file says {stated.name}, but the values are read as {given.name}, as asked")
    if usual and usual.quantity != "other" and not (given or stated):
        remarks.note(f"the column {table.label(index)} states no unit; {usual.name} is presumed")
    return given or stated or usual


def _kind(unit: Unit) -> str:
    kinds = {"energy": "power", "volume": "flow", "irradiation": "irradiance"}
    return kinds.get(unit.quantity, unit.quantity)


def check_span(table: Table, index: int, unit: Unit, step_s: float) -> None:
    """Reject amounts whose column name states another interval than the rows have."""
    stated = stated_span(table.names[index])
    if stated and abs(stated[1] / step_s - 1) > 0.1:
        rates = "m3/h, m3/d or l/s" if unit.quantity == "volume" else "W or kW"
        raise InputError(
            f"{table.path}: the column {table.label(index)} says {quoted(stated[0])}, but its rows "
            f"last {step_text(step_s)}; set {option('unit')} to {unit.name} if each value is its "
            f"row's amount, or else to a rate such as {rates}, with {option('scale')} if need be"
        )


def check_unit(
    table: Table, index: int, unit: Unit | None, quantities: Collection[str], needs_unit: bool
) -> None:
    """Reject a unit that is missing, or not of one of `quantities`."""
    usual = {"power": "W, kW, MW", "energy": "Wh, kWh, MWh (per interval)", "speed": "m/s, km/h"}
    usual |= {"price": "EUR/MWh, EUR/kWh, ct/kWh", "irradiance": "W/m2", "irradiation": "Wh/m2"}
    usual |= {"flow": "m3/s, m3/h, m3/d, l/s, l/min", "volume": "m3, litres (per interval)"}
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
