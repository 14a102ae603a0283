"""A meter's registers for day and night, or for other tariffs, which make one series together."""

import re
from collections.abc import Iterable

import numpy as np

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.series.messages import simple

_TARIFF = re.compile(
    r"(?i)(?<![^\W_])(da[yg]|night|tag|nacht|jour|nuit|[hn]t|h[pc]|(hoch|nieder)(tarif)?|high|low"
    r"|hoog|laag|weekend"
    r"|heures (pleines|creuses)|((on|off|mid).?)?peak|shoulder|normaa?l|dal|piek|punta|llano|valle"
    r"|[tf][1-4]|(tarif+e?|tarief|rate) ?[1-4])(?![^\W_])|(?<=[12]\.8)\.[1-4]\b"
)
# Two registers count at once only in the interval in which the tariff changes.
_MOST_SHARED = 0.2


def stem(name: str) -> str:
    """Return a name without its tariff: "Import" for "Import Night"."""
    return " ".join(re.sub(r"[\[(] *[\])]|_", " ", _TARIFF.sub("", name)).split()).strip(" -:,")


def by_stem(names: Iterable[str]) -> dict[str, list[str]]:
    """Return the groups of names that differ only in their tariff.

    A group is left out if another name contains its words, since that may be an unknown tariff.
    """
    names = list(names)
    groups: dict[str, list[str]] = {}
    for name in filter(_TARIFF.search, names):
        groups.setdefault(stem(name), []).append(name)
    groups = {key: group for key, group in groups.items() if len(set(group)) == len(group) > 1}
    grouped = {name for group in groups.values() for name in group}
    others = [_words(name) for name in names if name not in grouped] if groups else []
    return {
        key: group
        for key, group in groups.items()
        if not (key and any(_words(key) <= words for words in others))
    }


def named_by(wanted: str, names: Iterable[str]) -> list[str]:
    """Return the registers that share this name."""
    groups = by_stem(names)
    return next((groups[key] for key in groups if simple(key) == simple(wanted)), [])


def with_same_stem(name: str, names: Iterable[str]) -> list[int]:
    """Return the places of the names that have the stem of this one, if it names a tariff."""
    if not _TARIFF.search(name):
        return []
    own = stem(name)
    return [place for place, other in enumerate(names) if stem(other) == own]


def _words(name: str) -> set[str]:
    return set(re.findall(r"[^\W_]+", name.lower()))


def take_turns(registers: Iterable[Floats]) -> bool:
    """Whether values show that one register rests while another counts."""
    try:
        values = np.array(list(registers))
    except InputError:
        return False
    changes = np.nan_to_num(np.diff(values))
    are_counters = changes.any() and ((changes >= 0).all() or (changes <= 0).all())
    counting = ((changes if are_counters else np.nan_to_num(values)) != 0).sum(axis=0)
    return bool((counting > 1).sum() <= _MOST_SHARED * (counting > 0).sum())


def total(values: Floats) -> Floats:
    """Sum the registers. A blank is a gap, unless registers are blank while another one counts."""
    known = np.isfinite(values).sum(axis=0)
    if (known > 1).sum() > _MOST_SHARED * (known > 0).sum():
        return values.sum(axis=0)
    return np.where(known > 0, np.nansum(values, axis=0), np.nan)
