"""Suggestions for a misspelt name. A wrong suggestion that is valid is worse than none."""

import difflib
import re
from collections.abc import Sequence

_LOW = "min minimum minimal least low lower lowest bottom below under"
_HIGH = "max maximum maximal most high higher highest upper top above over"
_OPPOSITES = [
    (set(one.split()), set(other.split()))
    for one, other in (
        (_LOW, _HIGH),
        ("buy buying bought purchase import imported", "sell selling sold sale export exported"),
        ("pump pumping", "turbine generator generating"),
        ("start starts begin first from", "end stop stops last until"),
        ("charge charging", "discharge discharging"),
        ("on", "off"),
        ("up", "down"),
        ("in inflow input", "out outflow output withdrawal"),
        ("with", "without"),
        ("run", "rest"),
        ("night", "day"),
        ("opening", "closing"),
        ("latitude lat", "longitude lon"),
        ("north east", "south west"),
    )
]
_SIDED = sorted({word for pair in _OPPOSITES for side in pair for word in side})
_UNITS = (
    "w kw mw gw hp ps wh kwh mwh gwh wp kwp mwp va kva mva var kvar mvar v kv pu percent pct "
    "mm cm m km ft feet inch m2 km2 ha l litres liters gal m3 m3h m3s ls lps gpm pa kpa mpa bar "
    "psi ms s sec seconds minutes h hour hours d day days week weeks month months year years "
    "hz rpm deg rad eur keur ct cent cents usd chf gbp"
)
_UNIT = f"(?:{'|'.join(_UNITS.split())})"
_ENDING = re.compile(rf"(?:^|_)((?:{_UNIT}|(?<=_)min|per_[^_]+)(?:_(?:{_UNIT}|per_[^_]+))*)$")


def closest(word: str, known: Sequence[str], cutoff: float = 0.55) -> str | None:
    """Return the most similar of the known names that does not say the opposite."""
    names, said = {name.lower(): name for name in known}, _sided_words(word)
    for close in difflib.get_close_matches(word.lower()[:200], names, n=10, cutoff=cutoff):
        offered = set(_words(names[close]))
        if not any(
            (said - offered) & one and (offered - said) & other
            for pair in _OPPOSITES
            for one, other in (pair, pair[::-1])
        ):
            return names[close]
    return None


def nearest(word: str, known: Sequence[str]) -> str:
    """Return a hint that names the closest known word, or lists all known words."""
    if close := closest(word, known):
        return f"did you mean '{close}'?"
    return f"known: {', '.join(known)}" if known else "there is none"


def nearest_key(word: str, known: Sequence[str]) -> str:
    """Return the hint for an unknown key, with the unit if the value may need converting."""
    numbered = re.fullmatch(r"(pumpstore|battery|pv|load|wind)([2-9]|[1-9]\d{1,3})", word)
    if numbered and numbered[1] in known:
        kind, place = numbered[1], int(numbered[2]) - 1
        return f"list them under '{kind}', and count from 0 in a key: '{kind}.{place}'"
    hint, close = nearest(word, known), closest(word, known)
    if close is None or (written := _unit_of(word)) == (unit := _unit_of(close)):
        return hint
    if not written:
        return hint if unit == close else f"{hint} Its unit is {unit}"
    return f"{hint} Its unit is {f'{unit}, ' if unit else ''}not {written}: convert the value"


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", name).lower())


def _sided_words(name: str) -> set[str]:
    """Return a name's words, plus those of `_OPPOSITES` that it misspells or runs together."""
    words = set(_words(name[:200]))
    for word in words - {*_SIDED}:
        words.update(difflib.get_close_matches(word, _SIDED, n=1, cutoff=0.75))
        inside = [s for s in _SIDED if len(s) > 2 and (word.startswith(s) or word.endswith(s))]
        words.update(sorted(inside, key=len)[-1:])
    return words


def _unit_of(key: str) -> str:
    ending = _ENDING.search("_".join(_words(key[:200])))
    return ending[1].replace("_", " ") if ending else ""
