"""What is known about the files of particular sources. Everything else is read from the file."""

import re
from dataclasses import dataclass, replace
from typing import Literal
from zoneinfo import available_timezones

from mosaik_pumpstore.series.spec import FIXED_OFFSET
from mosaik_pumpstore.series.table import Table
from mosaik_pumpstore.series.zones import fixed_zone, new_year_s, offset_s

CENTRAL_EUROPE = "Europe/Berlin"
_WINTER_AND_SUMMER_S = (new_year_s(2020), new_year_s(2020) + 190 * 86400)


@dataclass(frozen=True)
class Origin:
    """A source: how to recognise its files, and what they leave unsaid."""

    name: str
    names: tuple[str, ...] = ()
    """Patterns of which each matches the beginning of a column's name, in lower case."""
    words: str = ""
    """A pattern that the lines around the data hold."""
    cells: str = ""
    """A pattern that the cells of the first column match."""
    timezone: str | None = None
    zone_is_presumed: bool = False
    """The zone follows only from the file's language."""
    stamp: Literal["start", "end"] | None = None
    date_order: str | None = None
    decimal: str | None = None
    columns: tuple[str, ...] = ()
    """Patterns of the column that is meant if none is asked for, best first."""
    units: tuple[tuple[str, str], ...] = ()
    """Patterns of columns, each with the unit that their names leave out."""
    on_the_hour: bool = False
    """A stamp is a moment inside the hour that its row stands for."""
    typical_year: bool = False
    blank_is_zero: bool = False
    """An inverter reports nothing while it sleeps."""


_PVGIS_UNITS = (("^p$", "W"), (r"^g[bdr]?\([hni]\)$", "W/m2"), ("^ws10m$", "m/s"))
_NINJA = Origin(
    "renewables.ninja", timezone="UTC", stamp="start", columns=("^electricity",),
    units=(("^electricity$", "kW"), ("^wind_speed$", "m/s"), ("^irradiance_", "kW/m2")),
)  # fmt: skip
_METER = Origin("", timezone=CENTRAL_EUROPE, date_order="dmy")
_GERMAN = (
    r".*\b(\w*datum|zeit\w*|uhrzeit|\w+zeitpunkt|\w+zeitraum|beginn|ende|von|bis|\w*verbrauch"
    r"|\w*leistung|\w*bezug)\b"
)
_SMARD = Origin("SMARD", timezone=CENTRAL_EUROPE, stamp="start")
_MARKET = r".*(\] .*(aufl\S+sung|resolution)|/luxemb|de/at/lu|biomass|residual)"
_ENTSOE_TIME = r"(mtu|time) \((cet|eet|wet|utc).*\)$"

ORIGINS = (
    Origin(
        "PVGIS typical year", (r"time\(utc\)$", r"g\(h\)$"), timezone="UTC",
        stamp="start", units=_PVGIS_UNITS, on_the_hour=True, typical_year=True,
    ),
    Origin(
        "PVGIS hourly", ("time$", r"(h_sun|gb?\(i\))$"), timezone="UTC",
        stamp="start", columns=("^p$",), units=_PVGIS_UNITS, on_the_hour=True,
    ),
    Origin(
        "PVGIS hourly", ("time$", "p$"), cells=r"\d{8}:\d{4}$", timezone="UTC",
        stamp="start", columns=("^p$",), units=_PVGIS_UNITS, on_the_hour=True,
    ),
    Origin("EnergyPlus weather", ("year$", "ghi "), "^location ", stamp="end", typical_year=True),
    Origin(
        "TMY3", (r"date \(mm/dd/yyyy\)", "etrn "), stamp="end", date_order="mdy", typical_year=True
    ),
    Origin("Open-Meteo", words=r"\butc_offset_seconds\b", stamp="end"),
    replace(_NINJA, words=r"renewables\.ninja"),
    replace(_NINJA, names=("time$", "local_time$", "electricity$")),
    Origin(
        "ENTSO-E", (_ENTSOE_TIME, "mtu|.*(bzn|day-ahead)"),
        stamp="start", date_order="dmy", columns=("^day-ahead.*price", "^actual total load"),
    ),
    replace(_SMARD, names=("datum( von)?$", "(datum bis|anfang|uhrzeit)$", _MARKET), decimal=","),
    replace(_SMARD, names=("(start )?date$", "end date$|start$|time of", _MARKET), decimal="."),
    replace(_SMARD, names=("date$", "time of day$", r".*\S\[(€|euro)/mwh\]$"), decimal="."),
    Origin("Energy-Charts", (r"(date|datum) \((gmt[+-]\d|mez|mesz)\)|unix_seconds$",)),
    Origin("aWATTar", ("start_timestamp", "marketprice"), columns=("^marketprice",)),
    Origin(
        "SMA inverter", words=r"version csv\d", stamp="end", blank_is_zero=True,
        columns=(
            r"gridms\.totw\b", r"\b(power|leistung)\b", "day yield|tagesertrag",
            "total ?yield|gesamtertrag|totwhout",
        ),
    ),
    Origin("SMA Sunny Portal", ("(time period|zeitraum)$",), "system.?(id|name)", stamp="end"),
    Origin("SMA Sunny Portal", ("time period$", r".*\[k?w\]$"), stamp="end"),
    Origin("SMA Sunny Portal", (".*/ (mittelwerte|mean values) ",), stamp="end"),
    replace(_METER, name="Netz NÖ meter", names=("messzeitpunkt$", r".*\(kwh\)"), stamp="end"),
    replace(
        _METER, name="Netz OÖ meter", names=("datum$", "kwh$", "kw$", "status$"), columns=("^kwh$",)
    ),
    replace(
        _METER, name="Stromnetz Graz meter", names=("ablesezeitpunkt$", "zaehlerstand "),
        stamp="end", columns=("^verbrauch (gesamt|einheitstarif)",),
        units=(("^(verbrauch|zaehlerstand) ", "kWh"),),
    ),
    replace(_METER, name="IKB meter", names=("datum$", "at0051"), stamp="end"),
    replace(
        _METER, name="German or Austrian export", names=(_GERMAN,), zone_is_presumed=True,
        columns=("^vorschub",),
    ),
)  # fmt: skip

# Columns of an EnergyPlus weather file, which has no header.
_EPW_NAMES = {0: "year", 1: "month", 2: "day", 3: "hour", 6: "temp_air", 13: "ghi [Wh/m2]"}
_EPW_NAMES |= {14: "dni [Wh/m2]", 15: "dhi [Wh/m2]", 21: "wind_speed_10m [m/s]"}

_ZONE_LABEL = r"time.?zone|zeitzone|tz"
_LABELLED_ZONES = {
    r"\b(cet|cest|mez|mesz)\b": CENTRAL_EUROPE,
    r"\b(eet|eest)\b": "Europe/Helsinki",
    r"\b(wet/west|gmt/bst)\b": "Europe/London",
    r"\b(utc|gmt)\b": "UTC",
}
# "(UTC+01:00) Amsterdam, Berlin" is how Windows names a zone that has summer time.
_WINDOWS_ZONE = re.compile(r"\((UTC|GMT)[+-]\d\d:\d\d\) *[A-Z][a-z]+")
# MESS_DATUM is the German weather service's: mostly in UTC, but in MEZ in older files.
_OTHER_CLOCKS = re.compile(
    r"^MESS_DATUM|(?i:winterzeit|normalzeit|ohne sommerzeit|(standard|winter|solar) time|no dst)"
    r"|(?<![^\s\[(_])([ECMP][SD]T|A[ECW][SD]T|NZ[SD]T|BST|IST|JST|MSK|LST)(?![^\s\])])"
)
_STAMPS_ARE_ENDS = re.compile(
    r"(?i)(zeitstempel|zeitangabe|time ?stamp)[^.;]{0,40}\b(ende (de|eine)[rs]|end of"
    r"|intervallende|periodenende|interval end|period end)\b"
)


def recognise(table: Table) -> Origin:
    """Return the source whose signs a table shows."""
    names, words = [name.lower() for name in table.names], "\n".join(table.words).lower()
    for origin in ORIGINS:
        has_names = all(any(re.match(sign, name) for name in names) for sign in origin.names)
        if (
            has_names
            and re.search(origin.words, words)
            and re.match(origin.cells, "".join(table.sample(0)[:1]))
        ):
            return origin
    is_mosaik = len(table.words) == 1 and re.fullmatch(r"\w+", table.words[0]) and table.separator
    return Origin("mosaik-csv" if is_mosaik and names[0] in ("date", "time") else "table")


def with_epw_names(table: Table) -> Table:
    """Name the columns of an EnergyPlus weather file."""
    if not any(row and row[0] == "LOCATION" for row in table.around) or len(table.names) < 22:
        return table
    names = [_EPW_NAMES.get(index, f"field {index + 1}") for index in range(len(table.names))]
    return replace(table, names=names)


def stated_number(table: Table, key: str) -> float | None:
    """Return the number that a label around the data gives."""
    stated = re.match(r"-?\d+([.,]\d+)?", table.fact(key) or "")
    return float(stated[0].replace(",", ".")) if stated else None


def station(table: Table, origin: Origin) -> tuple[float, float, float] | None:
    """Return latitude, longitude and hours from UTC from the first line of an EPW or TMY3 file."""
    places = {"EnergyPlus weather": (6, 7, 8), "TMY3": (4, 5, 3)}.get(origin.name)
    if not places:
        return None
    try:
        latitude, longitude, hours = (float(table.around[0][index]) for index in places)
    except (IndexError, ValueError):
        return None
    return (latitude, longitude, hours) if abs(hours) <= 14 else None


def zone_in(text: str) -> str | None:
    """Return the zone that a label names. CET is commonly written for CET with summer time."""
    for name in re.findall(r"[A-Z][a-z]+/[A-Z][\w/-]+", text):
        if name in available_timezones():
            return name
    if _WINDOWS_ZONE.search(text):
        return None
    text = re.sub(r"(?<=[a-z])(?=[A-Z]{3})|_", " ", text).lower()
    if fixed := FIXED_OFFSET.search(text):
        return fixed_zone(float(f"{fixed[1]}1") * (int(fixed[2]) * 3600 + int(fixed[3] or 0) * 60))
    return next((zone for label, zone in _LABELLED_ZONES.items() if re.search(label, text)), None)


def stated_zone(table: Table, origin: Origin, time_name: str) -> str | None:
    """Return the zone that the file states for its stamps."""
    if place := station(table, origin):
        return fixed_zone(place[2] * 3600)
    if (ahead_s := stated_number(table, "utc_offset_seconds")) is not None:
        return fixed_zone(ahead_s) if abs(ahead_s) <= 14 * 3600 else None
    zone = zone_in(time_name)
    if origin.name == "Energy-Charts" and zone in ("UTC+1", "UTC+2"):
        return CENTRAL_EUROPE  # The label gives the offset of the first row only.
    subject = rf"{re.escape(time_name or 'time')}|times|time ?stamps?|zeit(?:en|angaben|stempel)"
    said = re.findall(
        rf"(?i)\b(?:{subject}):? (?:are |sind |given )*(?:in )?(\S+)", "\n".join(table.words)
    )
    named = [i for i, name in enumerate(table.names) if re.fullmatch(_ZONE_LABEL, name.lower())]
    in_rows = [cells[0] for cells in map(table.sample, named) if len(set(cells)) == 1]
    labels = [table.fact(_ZONE_LABEL) or "", *in_rows, *said]
    return zone or next(filter(None, map(zone_in, labels)), None)


def mentioned_clock(table: Table, time_name: str, zone: str) -> str | None:
    """Return words of the file that speak of another clock than that of `zone`."""
    for text in (time_name, *table.words):
        if re.search(r"\d:\d\d:\d\d|(?<![+\-\d])\d\d?:\d\d", text):
            continue  # The zone of one moment, such as that of the export.
        other = zone_in(text)
        if _WINDOWS_ZONE.search(text) or _OTHER_CLOCKS.search(text):
            return text
        if other and any(offset_s(t, other) != offset_s(t, zone) for t in _WINTER_AND_SUMMER_S):
            return text
    return None


def stated_stamp(table: Table, origin: Origin) -> str | None:
    """Return what a stamp marks, by the source or by a line around the data."""
    return origin.stamp or ("end" if any(map(_STAMPS_ARE_ENDS.search, table.words)) else None)


def stated_decimal(table: Table) -> str | None:
    """Return the decimal mark that the file declares, itself or by its language."""
    if declared := re.search(r"(?i)decimalpoint (comma|dot|point)", "\n".join(table.words)):
        return "," if declared[1].lower() == "comma" else "."
    language = (table.fact("language|sprache") or "").lower()
    if re.fullmatch("en(-us|-gb|-au)?|de-ch", language):
        return "."
    return "," if re.fullmatch("de(-de|-at)?|fr-fr|it-it|es-es|nl-nl|pt-pt", language) else None


def stated_date_order(table: Table, time_name: str) -> str | None:
    """Return the order of day and month that a format in the header or the language gives."""
    for pattern, order in (("(dd|tt)[-/.]mm", "dmy"), ("mm[-/.]dd[-/.]y", "mdy")):
        if re.search(pattern, time_name.lower()):
            return order
    language = (table.fact("language|sprache") or "").lower()
    return {"en-us": "mdy", "en-gb": "dmy"}.get(language)
