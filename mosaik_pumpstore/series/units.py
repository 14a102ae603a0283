"""Units of power, energy, price, water and weather, and how column names spell them."""

import re
import unicodedata
from typing import Literal, NamedTuple

from mosaik_pumpstore.series.unit_qualifiers import is_specific, multiple_in

Quantity = Literal[
    "power", "energy", "price", "flow", "volume", "speed", "irradiance", "irradiation", "other"
]
WATER = ("flow", "volume")
POWER = ("power", "energy")
IRRADIANCE = ("irradiance", "irradiation")


class Unit(NamedTuple):
    """A unit, and the factor that takes it to kW, kWh, EUR/MWh, m3/h, m3, m/s, W/m2 or Wh/m2."""

    name: str
    quantity: Quantity
    factor: float
    per_kwp: bool = False


_PREFIXES = {"": 1e-3, "k": 1.0, "M": 1e3, "G": 1e6}
_ABSOLUTE = [
    *(Unit(f"{prefix}W", "power", factor) for prefix, factor in _PREFIXES.items()),
    *(Unit(f"{prefix}Wh", "energy", factor) for prefix, factor in _PREFIXES.items()),
]
_PER_HOUR = {"s": 3600.0, "min": 60.0, "h": 1.0, "d": 1 / 24}
_ALL = [
    *(Unit(f"m3/{time}", "flow", factor) for time, factor in _PER_HOUR.items()),
    *(Unit(f"l/{time}", "flow", factor / 1000) for time, factor in _PER_HOUR.items()),
    Unit("m3", "volume", 1.0),
    # A lone L may as well be a phase or a low tariff.
    Unit("litres", "volume", 1e-3),
    *_ABSOLUTE,
    *(Unit(f"{unit.name}/kWp", unit.quantity, unit.factor, True) for unit in _ABSOLUTE),
    Unit("EUR/MWh", "price", 1.0),
    Unit("EUR/kWh", "price", 1000.0),
    Unit("ct/kWh", "price", 10.0),
    Unit("m/s", "speed", 1.0),
    Unit("km/h", "speed", 1 / 3.6),
    Unit("mph", "speed", 0.44704),
    Unit("knots", "speed", 1852 / 3600),
    Unit("W/m2", "irradiance", 1.0),
    Unit("kW/m2", "irradiance", 1000.0),
    Unit("Wh/m2", "irradiation", 1.0),
    Unit("kWh/m2", "irradiation", 1000.0),
    Unit("J/cm2", "irradiation", 1e4 / 3600),
    Unit("J/m2", "irradiation", 1 / 3600),
    Unit("kJ/m2", "irradiation", 1e3 / 3600),
    Unit("MJ/m2", "irradiation", 1e6 / 3600),
]
UNITS = {unit.name.lower(): unit for unit in _ALL}
USUAL = "W, kW, MW, Wh, kWh, MWh, kW/kWp, EUR/MWh, EUR/kWh, ct/kWh, m3/h, l/s, m3, litres, m/s"

_KNOWN = "|".join(re.escape(name) for name in sorted(UNITS, key=len, reverse=True))
_KNOWN_IN_TEXT = re.compile(rf"(?<![^\W\d])(?<![/.])({_KNOWN})(?![\w/]|(?<!wh)\.\w)")
# A price in another currency must never pass for energy, nor kWh/a for kWh.
_RATIO = re.compile(r"[^\s\[(,;]*/[km]wh\b|\b[km]?wh?/(?:a|d|day|tag|year|jahr|m3)\b")
_WATTS = re.compile(r"(?i)(_|\bin |[,/] ?|(power|leistung|load|last|\bp|pv) )w$|watt")
_MONEY = re.compile(r"(?i)pri[cxj]|preis|cost|kosten|currency|rappen|pence|usd|gbp|chf")
# "(roof, 30 kW)" and "pv_10kW" give the size of a plant, not the unit of its values.
_RATING = re.compile(
    r"(?i)(?<![\w.,/])\d+([.,]\d+)? ?[km]?wh?(?=[\])}])|(?<=_)\d+([.,]\d+)?[km]?wh?(?![a-z])"
)
_OF_WATER = re.compile(
    r"(?i)volum|water|wasser|menge|entnahme|withdraw|inflow|zufluss|irrigat|\beau\b|agua|acqua"
)
# Whether the rows are that long is checked once they are read.
_PER_ROW = re.compile(r"(?i)(?<=m3)(?: ?/ ?|[ _](?:per|pro|je)[ _])(?:week|woche|month|monat)\b")
_OTHER = re.compile(
    r"[km]?(?:v|a|varh?|vah?|hz|ohm)|%|°.?|deg.*|k|c|f|[hk]?pa|m?bar|m3.*|[mc]?m|l|s|h|min|eur.*|kg.*"
    r"|(?:[hkmd]|da)m3.*|[mkh]l(?:/.*)?|(?:us |imp )?gal(?:lons?)?(?:/.*)?|gp[mhd]|mgd|cfs|ft3.*"
    r"|acre.?f(?:ee|oo)?t.*"
)
_TIME_WORDS = {"s": "sec|second|sek", "min": "minute", "h": "hr|hour|std|stunde", "d": "day|tag"}


def _symbol(word: re.Match[str]) -> str:
    return f"{(word[1] or '')[:1]}w{'h' if word[2] else ''}"


def _plain_water(text: str) -> str:
    text = re.sub(r"\bm(?:\^|\*\*)3|\bcbm\b|\b(?:cubic|kubik) ?met(?:er|re)s?\b", "m3", text)
    text = re.sub(r"\blit(?:er|re)s?\b", "litres", text).replace("litres/", "l/")
    text = re.sub(r"\bm3 ?([shd])\b", r"m3/\1", text)  # As in inflow_m3h.
    for time, words in _TIME_WORDS.items():
        text = re.sub(rf"\b(m3|l)/(?:{words})\b", rf"\1/{time}", text)
    return re.sub(r"(?<=m3)/(?:\d+ ?min\w*|interval+)", "", text)


def _plain(text: str) -> str:
    # Chinese and Japanese set no blank between a unit and a word.
    text = re.sub(r"[\s_]+|(?<=[wh])(?=[\u3040-\u9fff])", " ", text[:600].lower()).strip()
    text = re.sub(r" ?/ ?| (?:per|pro|je) ", "/", text)
    text = re.sub(r"\b([kmg]) w(?: ?(h))?\b", r"\1w\2", text)
    text = re.sub(r"\b([kmg]?w)[- .·]hr?\b", r"\1h", text)
    text = re.sub(r"[ .·*]?(c?m|s|h)(?:\^|\*\*)?[-−⁻]([12¹²])\b", r"/\1\2", text)  # As in W m-2.
    text = re.sub(r"(?:\^|\*\*)2|²", "2", re.sub(r"(?<=/[sh])[1¹]\b", "", text)).replace("³", "3")
    text = _plain_water(text)
    text = re.sub(r"wh/h\b", "w", re.sub(r"(?<=[km]wh)(?:rs?|s)\b", "", text))
    text = re.sub(r"(?<=wh)/(?:\d+ ?min\w*|interval+|1/4 ?h)|(?<=[km]w)(?:el|ac)\b", "", text)
    text = re.sub(r"(?<=[km]wh)el?\b", "", text)
    text = re.sub(r"\b(eur|euro|ct|cents?) ?([km]wh)\b", r"\1/\2", text)
    text = re.sub(r"\b(?:(kilo|mega|k)[- ]?)?watts?([- ]?hours?|stunden?)?\b", _symbol, text)
    text = re.sub(r"(?:\b(?:euro ?)?cents?|€ ?ct|€ ?c|\bc€|\bc|\bsnt|¢)(?=/kwh)", "ct", text)
    return re.sub(r"€|â‚¬|\beuros?\b", " eur", text).strip()


def parse_unit(text: str) -> Unit | None:
    """Return the unit that `text` spells, in any letter case."""
    return UNITS.get(_plain(text))


def checked_unit(text: str) -> str:
    """Return the usual spelling of a unit, or raise ValueError."""
    unit = parse_unit("litres" if text.strip() in ("l", "L") else text)
    if unit is None:
        raise ValueError(f"unknown unit {text!r}; use one like {USUAL}")
    return unit.name


def spelled_unit(text: str) -> Unit | None:
    """Return the unit that a file spells, where mW is not MW."""
    if milli := re.search(r"(?<![^\W_])(?<!/)mWh?(?![^\W_])", text):
        return Unit(milli[0], "other", 1.0)
    return parse_unit(text)


def unit_in(name: str) -> Unit | None:
    """Return the unit that a column's name states. One in brackets goes first."""
    written, name = name, _RATING.sub("", unicodedata.normalize("NFKC", name))
    name = _PER_ROW.sub("", name)
    if _OF_WATER.search(name):
        name = re.sub(r"(?<=[\[(])[lL](?=[\])])|(?:(?<=_)|(?<= in ))[lL]$", "litres", name)
    name = re.sub(r"(?<=[a-z]{3})(?=(K[wW]|MW)h?$)", " ", name)  # As in UsageKwh.
    brackets = re.findall(r"[\[({]([^\[\](){}]+)[\])}]", name)[::-1]
    stated = {unit.name for unit in map(parse_unit, brackets) if unit}
    if len(stated) > 1:
        return Unit(" or ".join(sorted(stated)), "other", 1.0)
    unit = _first_unit(name, brackets)
    if unit and (times := multiple_in(written)):
        return multiplied(unit, times)
    if unit and unit.quantity in (*WATER, *POWER) and is_specific(written):
        return Unit(f"{unit.name} per area or person", "other", 1.0)
    return unit


def multiplied(unit: Unit, times: str) -> Unit:
    """Return a multiple of a unit. It is not converted: the user is asked to set the unit."""
    return Unit(f"{unit.name} with a multiple ({times})", "other", 1.0)


def _first_unit(name: str, brackets: list[str]) -> Unit | None:
    for text in [*brackets, name]:
        if unit := spelled_unit(text):
            return unit
        plain = _plain(text)
        # "Power / kW" names a unit; "GBP/MWh" does not name MWh.
        if not _MONEY.search(text):
            plain = re.sub(r"(?<=[^\W\d]{4})/(?=[km]?wh?$)", " ", plain)
        if text == name and "_" not in name:  # "Roof 30 kW" gives a rating, not a unit.
            plain = re.sub(r"(?<![\w.,])\d+([.,]\d+)? ?[km]?w\b", "", plain)
        found, ratio = _KNOWN_IN_TEXT.findall(plain), _RATIO.search(plain)
        if ratio and ratio[0] not in found:
            found = []
        # A lone W may as well be a phase or the west.
        if found and (found[-1] != "w" or _WATTS.search(text)):
            unit = UNITS[found[-1]]
            costs = unit.quantity in ("energy", "volume") and text == name and _MONEY.search(name)
            return Unit(f"?/{unit.name}", "other", 1.0) if costs else unit
        if ratio:
            return Unit(ratio[0], "other", 1.0)
    other = next((text for text in brackets if _OTHER.fullmatch(_plain(text))), None)
    return Unit(other, "other", 1.0) if other and not re.fullmatch(r"\w\w?\(\w\)", name) else None


def is_only_a_unit(cell: str) -> bool:
    """Whether a header cell gives a unit or a kind of value, and names nothing."""
    kind = r"(?i)(?:power|leistung|price|preis|energy|energie) \(.*\)|analog|counter|status|-"
    bare = cell.strip("[]()").removeprefix("in ")
    return bool(
        parse_unit(bare)
        or re.fullmatch(r"\[.*\]|\(.*\)", cell)
        or _OTHER.fullmatch(_plain(bare))
        or re.fullmatch(kind, cell)
    )
