"""Plain words for scenario keys, figures of the summary, devices and stores."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import PureWindowsPath

from mosaik_pumpstore.devices.registry import STORE_KINDS
from mosaik_pumpstore.dotted import QUOTED, split_key
from mosaik_pumpstore.results.wording import store_noun
from mosaik_pumpstore.scenario.key_text import linked_keys, value_text
from mosaik_pumpstore.time.clock import local_time

MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
REGULATIONS = {"speed": "variable speed", "throttle": "throttled", "fixed": "fixed speed"}
# By the end of a key. {} stands for the currency.
_UNITS = {
    "eur_per_kwh": "{}/kWh",
    "eur_per_kw": "{}/kW",
    "eur_per_kva": "{}/kVA",
    "eur_per_m3": "{}/m³",
    "eur_per_m": "{}/m",
    "eur_per_year": "{}/year",
    "m3_per_day": "m³/day",
    "mm_per_day": "mm/day",
    "eur": "{}",
    "kwh": "kWh",
    "kw": "kW",
    "kva": "kVA",
    "mva": "MVA",
    "m3h": "m³/h",
    "m3": "m³",
    "m2": "m²",
    "percent": "%",
    "deg": "°",
    "hz": "Hz",
    "hours": "h",
    **{unit: unit for unit in ("m", "mm", "bar", "rpm", "pu", "years", "h", "s")},
}
# Whole names, without their unit.
_NAMES = {
    "buy": "buying price",
    "sell": "feed-in price",
    "sell_fee": "feed-in fee",
    "kwp": "peak power (kWp)",
    "years": "appraisal period (years)",
    "interest": "interest rate",
    "annual": "yearly energy",
    "scale": "scale factor",
    "peak": "import target",
    "cos_phi": "power factor",
    "vm_max": "highest voltage",
    "vm_min": "lowest voltage",
    "vm_set": "voltage setpoint",
    "trafo_loading_max": "highest transformer loading",
    "line_loading_max": "highest line loading",
    "r_over_x": "R/X ratio",
    "initial_soc": "initial state of charge",
    "over_limit": "import over the limit",
    "violation": "time beyond a limit",
    "npv": "net present value",
    "irr": "rate of return",
    "in": "energy charged",
    "out": "energy discharged",
    "upper": "upper reservoir",
    "lower": "lower reservoir",
    "costs": "costs,",
    "with_storage": "with storage,",
    "without_storage": "without storage,",
}
_WORDS = {
    **{word: word.upper() for word in ("pv", "vat", "lcoe", "npsh")},
    "lv": "low-voltage",
    "mv": "medium-voltage",
    "soc": "state of charge",
    "min": "minimum",
    "max": "maximum",
}
# Tables whose name adds nothing to that of their keys.
_SILENT = {"economics", "tariff", "control", "sequence", "meter", "remedies", "items", "time"}
# An error starts with its place: "sites.farm.pumpstore: head_m = 50: ..." or "grid.vm_max_pu: ...".
_KEY_IN_ERROR = re.compile(
    rf"(?<![\w.-])(?P<key>(?:sites|communities|economics|grid)(?:\.(?:{QUOTED}|[\w-]+))+)"
    r"(?:: (?P<field>\w+(?:\.\w+)*) = |(?=: ))"
)


def words(name: str, currency: str = "EUR") -> str:
    """Write one name, such as "head_m", as "head (m)"."""
    end = next((end for end in _UNITS if name.endswith(f"_{end}")), "")
    stem = name.removesuffix(f"_{end}")
    text = _NAMES.get(stem) or " ".join(_WORDS.get(word, word) for word in stem.split("_"))
    return text + (f" ({_UNITS[end].format(currency)})" if end else "")


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def period_text(start_s: float, end_s: float, timezone: str) -> str:
    start, end = (local_time(at_s, timezone) for at_s in (start_s, end_s))
    return f"{start:%Y-%m-%d %H:%M} to {end:%Y-%m-%d %H:%M} ({timezone})"


def device_label(prefix: str) -> str:
    """Write a store or device, such as "farm.pumpstore2", as "farm (pumped store 2)"."""
    site, _, device = prefix.rpartition(".")
    noun = re.sub(r"^(pv|load|wind)(\d*)$", lambda m: f"{words(m[1])} {m[2]}", store_noun(device))
    return f"{site} ({noun.rstrip()})" if site else prefix


def with_device_labels(texts: Iterable[str], prefixes: Iterable[str]) -> list[str]:
    """Replace device names in sentences with labels, except within a dotted key."""
    known = set(prefixes)
    sites = {prefix.rpartition(".")[0] for prefix in known}
    names = "|".join(map(re.escape, sorted(sites, key=len, reverse=True)))
    device = re.compile(rf"(?<![\w.-])(?:{names})\.\w+\b(?!\.\w)")
    return [device.sub(lambda m: device_label(m[0]) if m[0] in known else m[0], t) for t in texts]


def strategy_label(strategy: str) -> str:
    """A user's own strategy is named by a file and a class, which stay off the page."""
    return "strategy: " + ("the user's own" if ":" in strategy else strategy)


def value_label(value: object) -> str:
    """Write a key's value for reading. `value_text` writes it for --set."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, dict):
        inner = (
            f"{words(key)} = " + ("({})" if isinstance(v, dict) else "{}").format(value_label(v))
            for key, v in value.items()
        )
        return ", ".join(inner) or "defaults"
    if isinstance(value, str) and PureWindowsPath(value).root:
        # Pages are shared, so they show no folders.
        return PureWindowsPath(value).name
    return value_text(value)


def key_labels(keys: Sequence[str], currency: str = "EUR") -> list[str]:
    """Name dotted keys, which may be linked by "+". Sites are named where there are several."""
    paths = [[split_key(key) for key in linked_keys(name)] for name in keys]
    sites = {path[1] for linked in paths for path in linked if path[0] == "sites" and path[1:]}
    labels = [
        " and ".join(dict.fromkeys(_label(path, currency, len(sites) > 1) for path in linked))
        for linked in paths
    ]
    counts = Counter(labels)
    named = zip(keys, labels, strict=True)
    return [text if counts[text] == 1 else f"{text} [{key}]" for key, text in named]


def with_key_labels(text: str, site: str, currency: str) -> str:
    """Write out the keys that an error about `site` names, but not those that it advises to set."""

    def written(match: re.Match[str]) -> str:
        path = split_key(".".join(filter(None, (match["key"], match["field"]))))
        name = _label(path, currency, with_site=path[1] != site)
        # Within a sentence, "Head" is "head", but a site's name and "PV" stay as they are.
        if name[1:2].islower() and not name.startswith(f"{path[1]}: "):
            name = name[0].lower() + name[1:]
        return name + " = " * bool(match["field"])

    return _KEY_IN_ERROR.sub(written, text)


def _label(path: Sequence[str], currency: str, with_site: bool) -> str:
    owner = ""
    if path[0] in ("sites", "communities") and path[2:]:
        owner = f"{path[1]}: " * (with_site or path[0] == "communities")
        path = path[2:]
    *tables, last = path
    # "Head" and "penstock length" need no "pumped store" before them.
    if tables[:1] == ["pumpstore"] and not path[1].isdecimal() and path[1] != "costs":
        tables = tables[1:]
    noun = store_noun(last) if last in STORE_KINDS else words(last, currency)
    text = " ".join(filter(None, [*map(_part, tables), noun]))
    return owner + text if owner else capital(text)


def _part(name: str) -> str:
    if name.isdecimal():
        return str(int(name) + 1)
    if name in _SILENT:
        return ""
    return store_noun(name) if name.startswith(tuple(STORE_KINDS)) else words(name)
