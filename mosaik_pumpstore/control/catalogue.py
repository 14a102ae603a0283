"""The names of the strategies, and the keys that they read. It imports none of them."""

import re

from pydantic import ValidationInfo

from mosaik_pumpstore.control.site_spec import BaseSiteSpec
from mosaik_pumpstore.control.spec import ControlSpec
from mosaik_pumpstore.hints import nearest
from mosaik_pumpstore.spec import resolve_file

# Each strategy's class, and the keys of `control` that it reads.
BUILT_IN = {
    "self-consumption": ("rules:SelfConsumption", ""),
    "community": ("rules:Community", ""),
    "price-threshold": (
        "price_threshold:PriceThreshold",
        "charge_below_eur_per_kwh discharge_above_eur_per_kwh cycles_per_day run_at",
    ),
    "time-of-use": (
        "time_of_use:TimeOfUse",
        "night_charging least_surplus run_at publication_hour",
    ),
    "peak-shaving": ("rules:PeakShaving", "peak_kw"),
    "buffer-cycling": ("buffer_cycling:BufferCycling", "buffer_low_soc buffer_high_soc run_at"),
    "optimal": (
        "optimal.strategy:Optimal",
        "foresight publication_hour forecast_days start_cost_eur peak_kw",
    ),
    "grid-relief": ("grid_relief:GridRelief", "reserve reserve_until_hour reserve_days"),
    "external": ("rules:External", ""),
}
_DEFAULTS = ControlSpec()

# These ignore prices. `needs` cannot show that, since prices are also in the outlook.
PRICE_BLIND = ("self-consumption", "community", "peak-shaving", "buffer-cycling", "grid-relief")
BUFFER_CYCLING_NEEDS = (
    '"buffer-cycling" is for a pumpstore that acts first (priority = "pumpstore"), directly '
    'followed by a battery on "self-consumption" that absorbs the turbine\'s surplus'
)


def checked_name(name: str, info: ValidationInfo) -> str:
    """Reject an unknown strategy, and make the path of a user's file absolute."""
    if name in BUILT_IN:
        return name
    home, _, attribute = name.rpartition(":")
    if attribute.isidentifier() and home.endswith(".py"):
        return f"{resolve_file(home, info)}:{attribute}"
    if attribute.isidentifier() and all(part.isidentifier() for part in home.split(".")):
        return name
    hint = nearest(name, list(BUILT_IN))
    if re.search(r"[:./\\]", name):
        hint = 'write one of your own as "my_file.py:MyClass" or "package.module:MyClass"'
    raise ValueError(f"unknown strategy {name!r}; {hint}")


def weighs_wear(name: str, site: BaseSiteSpec) -> bool:
    """Whether a built-in strategy may depend on the cost of a store's wear."""
    return name == "optimal" or (name == "price-threshold" and bool(site.load and site.tariff.spot))


def unread_keys(name: str, control: ControlSpec) -> list[str]:
    """Return the keys that differ from their defaults and have no effect on a built-in strategy."""
    if name not in BUILT_IN:
        return []
    read = {*BUILT_IN[name][1].split(), "grid_charging", "grid_export"}
    if control.charge_below_eur_per_kwh is not None:
        read -= {"cycles_per_day"}
    if name == "optimal" and control.foresight == "perfect":
        read -= {"publication_hour", "forecast_days"}
    return [key for key, value in control if key not in read and value != getattr(_DEFAULTS, key)]
