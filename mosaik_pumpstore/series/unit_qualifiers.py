"""Words beside a unit that change what it means: a multiple, an area, or a span of time."""

import re
import unicodedata

from mosaik_pumpstore.time.clock import DAY_S, HOUR_S

_UNIT = r"(?:[kmg]?w|m\^?3|cbm|cubic|kubik|lit[er]{2}|l\b|kilowatt|megawatt|watt)"
_FACTOR = (
    r"(?<![a-z\d])[x×*] ?(?:10+|1[,.']000|1e\d)\b|\b10(?:\^|\*\*)[-−]?\d+|\b(?:tsd|1000s)\b"
    r"|\b(?:thousands?|millions?|billions?|hundreds|tenths|tausend\w?\w?|zehntel|millionen|mio|mrd"
    r"|mln|milliers|miles de|millones|migliaia|milioni|duizend|miljoen|tusen|tys)\b"
    r"|(?<![\d,.])['’]?\b000['’]?s?(?=[\])])"
    # These mean something else unless the unit follows.
    r"|(?:\b(?:(?:mill?|tis|th)\.|mn|hundred|mega|giga|hecto|hekto)|[千万萬億]"
    r"|(?<![\w.,:-])(?:1(?:[,.' ]?000)+|['’]?000['’]?s?|1e[-+]?\d+|10e\d|1/10+)"
    rf"|(?:(?<=[\[(])|(?<=\bin ))(?:100?|10-?[369]))(?= ?(?:of |de )?{_UNIT}(?!.*[\[(]{_UNIT}))"
    r"|\b(?:[km]|kilo|milli)(?=[ .](?:m\^?3|lit[er]{2}))"
)
_FACTOR_IN_NAME = (
    rf"{_FACTOR}|(?<![\w.,])0[.,]0*1\b(?![.,]\d)|(?<=[wh3s])[x×]10+\b|\b10+ ?[x×](?!\w)"
    r"|(?<=[wh3s\])]) ?[/÷] ?10+\b(?! ?(?:min|s))|[\[(](?:in )?1(?:[,.' ]?000)+[\])]"
)
_PER = r"\b(?:per|pro|je|par|por) "
_AREA = r"(?:k?m\^?2|ha|he[ck]tare?|acre|capita|person|head|kopf|einwohner)"
_SPECIFIC = re.compile(
    rf"(?:{_PER}|/ ?\(?){_AREA}\b|\b(?:km|m|ha)\^?[-−][12]\b"
    rf"|(?:m3|/ ?\(?[shd]|/min|wh?|lit[er]{{2}}s?)[ .·*×]+{_AREA}\b"
)
_SPANS_S = {
    "s|sec|second|sekunde": 1.0,
    "min|minute": 60.0,
    "h|hr|hour|std|stunde|heure|hora": HOUR_S,
    "d|day|tag|jour|d[ií]a|dag": DAY_S,
    "wk|week|woche|semaine": 7 * DAY_S,
    "month|monat|mois|mes|maand": 30.4 * DAY_S,
    "a|yr?|year|jahr|an|annum|año|jaar": 365 * DAY_S,
}


def _plain(text: str) -> str:
    # Normalising alone would turn 10³ into 103.
    text = re.sub(r"(?<=10)(?=[⁻⁰¹²³⁴-⁹])", "^", text[:600])
    return re.sub(r"[\s_]+", " ", unicodedata.normalize("NFKC", text).lower())


def multiple_in(text: str, is_name: bool = True) -> str | None:
    """Return the words that state a multiple of a unit. Bare numbers count only in a name."""
    found = re.search(_FACTOR_IN_NAME if is_name else _FACTOR, _plain(text))
    return found[0].strip() if found else None


def is_specific(name: str) -> bool:
    """Whether a name gives its values for each unit of area, or for each person."""
    return bool(_SPECIFIC.search(_plain(name)))


def stated_span(name: str) -> tuple[str, float] | None:
    """Return the words in a name that state an amount's interval, and its length in seconds."""
    text = _plain(name)
    for words, span_s in _SPANS_S.items():
        lead = rf"{_PER}|(?:(?<=m3)|(?<=wh)|(?<=[\])])) ?[\[(]?1?/ ?"
        # "kWh day" may be a tariff's register, which water does not have.
        bare = rf"\b(?:{words})\^?[-−]1\b|(?:m3|lit[er]{{2}}s?)[ .·](?:{words})$"
        if found := re.search(rf"(?:{lead})(\d+)?[ -]?(?:{words})[sn]?\b|{bare}", text):
            return found[0].strip(" (["), span_s * int(found[1] or 1)
    return None
