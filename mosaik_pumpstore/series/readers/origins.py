"""What is known about the files of particular sources. Everything else is read from the file."""

import re
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal

from mosaik_pumpstore.series.readers.table import Table

CENTRAL_EUROPE = "Europe/Berlin"


@dataclass(frozen=True)
class Origin:
    """A data source: how to recognise its files, and the conventions that they do not state."""

    name: str
    names: tuple[str, ...] = ()
    """Patterns that must each match the start of a column's name, in lower case."""
    words: str = ""
    """A pattern to find in the lines around the data."""
    cells: str = ""
    """A pattern that the cells of the first column match."""
    timezone: str | None = None
    zone_is_presumed: bool = False
    """The zone follows only from the file's language."""
    stamp: Literal["start", "end"] | None = None
    date_order: str | None = None
    decimal: str | None = None
    columns: tuple[str, ...] = ()
    """Patterns of the default column, best first."""
    units: tuple[tuple[str, str], ...] = ()
    """Patterns of columns, each with the unit that is presumed where the file states none."""
    on_the_hour: bool = False
    """A timestamp is a moment inside the hour that its row represents."""
    typical_year: bool = False
    blank_is_zero: bool = False
    """An inverter reports nothing while it sleeps."""
    logs_changes: bool = False
    """A row is written when the value changes, and holds until the next."""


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
    Origin(
        "ERA5", ("(valid_)?time$", "ssrd$"), timezone="UTC", stamp="end",
        units=(("^ssrd$", "J/m2"),),
    ),
    Origin("NASA POWER", words="^nasa/power", stamp="start"),
    Origin("NEM12", ("time of day$", "nmi$", "channel$"), timezone="UTC+10"),
    Origin("Home Assistant", ("entity_id$", "last_changed$"), stamp="start", logs_changes=True),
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
    Origin("Nord Pool", ("deliverystart$", "entryperarea"), units=(("^entryper", "EUR/MWh"),)),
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
    Origin("Enedis meter", ("horodate$", "valeur$"), "identifiant prm", stamp="end"),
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


def recognise(table: Table) -> Origin:
    """Return the data source that a table's names and title lines match."""
    names, words = tuple(name.lower() for name in table.names), "\n".join(table.words).lower()
    for origin in _with_these_names(names):
        if re.search(origin.words, words, re.MULTILINE) and re.match(
            origin.cells, "".join(table.sample(0)[:1])
        ):
            return origin
    is_mosaik = len(table.words) == 1 and re.fullmatch(r"\w+", table.words[0]) and table.separator
    return Origin("mosaik-csv" if is_mosaik and names[0] in ("date", "time") else "table")


# Each column of a wide file asks again.
@lru_cache(maxsize=4)
def _with_these_names(names: tuple[str, ...]) -> list[Origin]:
    return [
        origin
        for origin in ORIGINS
        if all(any(re.match(sign, name) for name in names) for sign in origin.names)
    ]


def with_epw_names(table: Table) -> Table:
    """Name the columns of an EnergyPlus weather file."""
    if not any(row and row[0] == "LOCATION" for row in table.around) or len(table.names) < 22:
        return table
    names = [_EPW_NAMES.get(index, f"field {index + 1}") for index in range(len(table.names))]
    return replace(table, names=names)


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
