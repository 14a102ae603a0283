"""What a file says in words about its timestamps and numbers: in title lines, names and labels."""

import re
from zoneinfo import available_timezones

from mosaik_pumpstore.series.readers.origins import CENTRAL_EUROPE, Origin, station
from mosaik_pumpstore.series.readers.stamps import looks_like_date
from mosaik_pumpstore.series.readers.table import Table
from mosaik_pumpstore.time.clock import DAY_S, FIXED_OFFSET, HOUR_S
from mosaik_pumpstore.time.zones import fixed_zone, new_year_s, offset_s

_WINTER_AND_SUMMER_S = (new_year_s(2020), new_year_s(2020) + 190 * DAY_S)
_ZONE_LABEL = (
    r"time.?zone|tz|zeitzone|tijdzone|tids+one?|tidszone?|fuseau horaire|fuso \w+|zona horaria"
)
_LABELLED_ZONES = {
    r"\b(cet|cest|mez|mesz)\b": CENTRAL_EUROPE,
    r"\b(eet|eest)\b": "Europe/Helsinki",
    r"\b(wet/west|gmt/bst)\b": "Europe/London",
    r"\b(utc|gmt|universal time)\b": "UTC",
}
# "(UTC+01:00) Amsterdam, Berlin" is how Windows names a zone that has summer time.
_WINDOWS_ZONE = re.compile(r"\((UTC|GMT)[+-]\d\d:\d\d\) *[A-Z][a-z]+")
_MORE_THAN_AN_OFFSET = re.compile(r"(UTC|GMT) ?[-+−] ?[\d:]+([.,/]\+?\d| [A-Z][a-z]+/)")
# MESS_DATUM is the German weather service's: mostly in UTC, but in MEZ in older files.
_OTHER_CLOCKS = re.compile(
    r"^MESS_DATUM|(?i:winterzeit|normalzeit|(ohne|keine) sommerzeit|(standard|winter|solar) time"
    r"|no d(st|ayl)|(zone|utc).offset\W+[1-9])"
    r"|(?<![^\s\[(_])([ECMP][SD]T|A[ECW][SD]T|NZ[SD]T|BST|IST|JST|MSK|LST)(?![^\s\]).])"
)
_CLOCK_TIME = re.compile(r"\d:\d\d:\d\d|(?<![+\-\d])\d\d?:\d\d")
_ABOUT_TIME = re.compile(r"(?i)time|stamp|\bhour|\bdat[eu]|zeit|\bti[jd]|heure|\bh?ora|\buur")
_ABOUT_EXPORT = re.compile(r"(?i)creat|export|generated|download|print|issue|updat|erstell|emis")
_HEDGED = re.compile(r"(?i)lo[ck]a+l|\bnot\b|nicht|offset|differen|conver|umgerech")
_SEASONAL = re.compile(r"(?i)s[uo]mmer|winter|daylight|\bdst\b|standard time|normalzeit")
_STAMPS_ARE_ENDS = re.compile(
    r"(?i)(zeitstempel|zeitangabe|time ?stamp)(?:(?!start|beginn|anfang)[^.;]){0,40}"
    r"\b(ende (de|eine)[rs]|end of"
    r"|intervallende|periodenende|interval end|period end)\b|\b(hour|interval).ending\b(?!:? ?\d)"
    r"|: end of (period|interval)\b"
)
_NUMBER = r"[-+]?\d+(?:[.,]\d+)?"


def stated_number(table: Table, key: str) -> float | None:
    """Return the number that follows, or stands under, a label around the data."""
    within = re.findall(rf"(?i)\b(?:{key})[ :=]+({_NUMBER})", "\n".join(table.words))
    found = (re.match(_NUMBER, text) for text in (*table.facts(key), *within))
    return next((float(number[0].replace(",", ".")) for number in found if number), None)


def stated_date(table: Table) -> str | None:
    """Return the one date that title lines and names give for the data."""
    dates: set[str] = set()
    for cell in (*(cell for row in table.around for cell in row), *table.names):
        if _ABOUT_EXPORT.search(cell) or _CLOCK_TIME.search(cell := cell.removesuffix(" 00:00:00")):
            continue
        within = re.findall(r"\b\d{1,4}[-./]\d\d?[-./]\d{2,4}\b", cell[:300]) or [cell]
        dates.update(filter(looks_like_date, within))
    return dates.pop() if len(dates) == 1 else None


def _zones_in(text: str) -> list[str]:
    """Return each zone that words name. CET is commonly written for CET with summer time."""
    names = [n for n in re.findall(r"[A-Z][a-z]+/[A-Z][\w/-]+", text) if n in available_timezones()]
    if names:
        return names[:1]
    if _ABOUT_TIME.search(text):  # Elsewhere it is Utah.
        text = re.sub(r"\bUT\b", "UTC", text)
    text = re.sub(r"(?<=[a-z])(?=[A-Z]{3})|_", " ", text).lower().replace("−", "-")
    text = re.sub(r"(?<=utc|gmt) ?([-+]) ?(?=\d)", r"\1", text)
    names = [
        fixed_zone(float(f"{sign}1") * (int(hours) * HOUR_S + int(minutes or 0) * 60))
        for sign, hours, minutes in FIXED_OFFSET.findall(text)
    ]
    text = FIXED_OFFSET.sub("", text)
    for label, zone in _LABELLED_ZONES.items():
        text, count = re.subn(label, "", text)
        names += [zone] * bool(count)
    return list(dict.fromkeys(names))


def zone_in(text: str) -> str | None:
    """Return the zone that a label names, unless it names two or speaks of seasons."""
    names = _zones_in(text)
    if len(names) != 1 or _WINDOWS_ZONE.search(text) or _MORE_THAN_AN_OFFSET.search(text):
        return None
    is_spelt_out = names[0] in text and "/" in names[0]
    return names[0] if is_spelt_out or not _SEASONAL.search(text) else None


def _labelled_zone(text: str) -> str | None:
    """Return the zone for what stands under the label "time zone": also -6 or +05:30."""
    hours = re.fullmatch(r"([-+]?)(1[0-4]|0?\d)(?::([0-5]\d)|(\.\d+))?", text)
    if not hours:
        return zone_in(text)
    size_s = float(hours[2] + (hours[4] or "")) * HOUR_S + int(hours[3] or 0) * 60
    return fixed_zone(-size_s if hours[1] == "-" else size_s)


def stated_zone(table: Table, origin: Origin, time_name: str) -> str | None:
    """Return the zone that the file states for its timestamps. The nearest statement wins."""
    if place := station(table, origin):
        return fixed_zone(place[2] * HOUR_S)
    if (ahead_s := stated_number(table, "utc_offset_seconds")) is not None:
        return fixed_zone(ahead_s) if abs(ahead_s) <= 14 * HOUR_S else None
    zone = zone_in(time_name)
    if origin.name == "Energy-Charts" and zone in ("UTC+1", "UTC+2"):
        return CENTRAL_EUROPE  # The label gives the offset of the first row only.
    in_rows = [
        cells[0]
        for index, name in enumerate(table.names)
        if table.contents[index] == "text" and len(set(cells := table.sample(index))) == 1
        if re.fullmatch(_ZONE_LABEL, name.lower()) or "/" in cells[0]
    ]
    found = (*map(_labelled_zone, table.facts(_ZONE_LABEL)), *map(zone_in, in_rows))
    return zone or next(filter(None, found), None) or _zone_in_sentences(table, time_name)


def _zone_in_sentences(table: Table, time_name: str) -> str | None:
    """Return the zone of a sentence such as "All times are in UTC", or of a legend."""
    times = rf"{re.escape(time_name or 'time')}|times|time ?stamps?|zeit(?:en|angaben|stempel)"
    said = re.compile(rf"(?i)\b(?:{times}):? (?:are |sind |given )*(?:in )?(\S+(?: ?[-+] ?\d\S*)?)")
    subjects = "|".join(
        [times, "dates", "time (?:reference|base|standard)", *map(re.escape, time_name.split())]
    )
    entry = re.compile(rf"(?i)[#\s]*(?:{subjects}) *(?:\([^)]*\))? *[:=]")
    named = set()
    for line in table.words:
        near = next(filter(None, map(zone_in, said.findall(line))), None)
        if near and near not in line.replace("UTC", "") and _SEASONAL.search(line):
            return None
        if near:
            return near
        is_plain = not (_CLOCK_TIME.search(line) or _HEDGED.search(line))
        if entry.match(line) and _zones_in(line):
            named.add(zone_in(line) if is_plain else None)
    return named.pop() if len(named) == 1 else None


def mentioned_clock(table: Table, time_name: str, zone: str) -> str | None:
    """Return text in the file that suggests a time zone other than `zone`."""
    for text in (time_name, *table.words):
        if _CLOCK_TIME.search(text):
            continue  # The zone of one moment, such as that of the export.
        if _WINDOWS_ZONE.search(text) or _OTHER_CLOCKS.search(text):
            return text
        for other in _zones_in(text):
            if any(offset_s(t, other) != offset_s(t, zone) for t in _WINTER_AND_SUMMER_S):
                return text
    return None


def stated_stamp(table: Table, origin: Origin) -> str | None:
    """Return what a timestamp marks, by the source or by a line around the data."""
    return origin.stamp or ("end" if any(map(_STAMPS_ARE_ENDS.search, table.words)) else None)


def _language(table: Table) -> str:
    return next(table.facts("language|sprache"), "").lower()


def stated_decimal(table: Table) -> str | None:
    """Return the decimal mark that the file declares, itself or by its language."""
    if declared := re.search(r"(?i)decimalpoint (comma|dot|point)", "\n".join(table.words)):
        return "," if declared[1].lower() == "comma" else "."
    language = _language(table)
    if re.fullmatch("en(-us|-gb|-au)?|de-ch", language):
        return "."
    return "," if re.fullmatch("de(-de|-at)?|fr-fr|it-it|es-es|nl-nl|pt-pt", language) else None


def stated_date_order(table: Table, time_name: str) -> str | None:
    """Return the order of day and month that a format in the header or the language gives."""
    for pattern, order in (("(dd|tt|jj|gg)[-/.]mm", "dmy"), ("mm[-/.]dd[-/.]y", "mdy")):
        if re.search(pattern, time_name.lower()):
            return order
    return {"en-us": "mdy", "en-gb": "dmy"}.get(_language(table))


def stated_missing_value(table: Table) -> str | None:
    """Return the number that a line around the data declares to stand for no value."""
    declared = (
        r"(?im)(?:missing|no.?(?:value|data)|fill.?value|fehlwert).*?[:= ] ?(-9\d\d[\d.]*)\W*$"
    )
    return next(iter(re.findall(declared, "\n".join(table.words))), None)
