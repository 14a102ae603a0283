"""The devices that play a series back: loads, generators and tariffs."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.devices.kind import Description, DeviceKind, outputs, signed
from mosaik_pumpstore.economics.spec import TariffSpec
from mosaik_pumpstore.grid.control.units import Unit, phase_shares
from mosaik_pumpstore.grid.inverters import Inverters
from mosaik_pumpstore.grid.laws import law_of, reactive_law
from mosaik_pumpstore.series.source import Source
from mosaik_pumpstore.series.spec import GeneratorSpec, LoadSpec, PVSpec, WindSpec
from mosaik_pumpstore.spec import Spec

# As shares of the nominal power. PV may stay low in winter; a file per kWp is far lower.
_PLAUSIBLE_PEAKS = 0.25, 1.25

LOAD = DeviceKind(
    name="load",
    model_name="Load",
    meaning="A consumer.",
    spec=LoadSpec,
    columns=["P_load[MW]"],
    attributes=signed("P_net", "out", "Power drawn.")
    + outputs(
        {
            "P[MW]": "Power drawn.",
            "P_load[MW]": "The same as `P[MW]`.",
            "P_gen[MW]": "Always 0.",
            "Q_load[MVar]": "Reactive power drawn, from `cos_phi`.",
        }
    ),
)
PV = DeviceKind(
    name="pv",
    model_name="PV",
    meaning="A PV array.",
    spec=PVSpec,
    columns=["P_gen[MW]"],
    attributes=signed("P_net", "out", "Net power; negative when generating.")
    + outputs(
        {
            "P[MW]": "Power generated, before any curtailment.",
            "P_gen[MW]": "The same as `P[MW]`.",
            "P_load[MW]": "Always 0.",
            "Q_load[MVar]": "Reactive power drawn, by the power-factor modes of `reactive`.",
        }
    ),
)
WIND = replace(PV, name="wind", model_name="Wind", meaning="A wind turbine.", spec=WindSpec)
PRICE = DeviceKind(
    name="price",
    model_name="Price",
    meaning="A site's tariff.",
    spec=TariffSpec,
    columns=["buy[EUR_per_MWh]", "sell[EUR_per_MWh]", "spot[EUR_per_MWh]"],
    attributes=outputs(
        {
            "buy[EUR_per_MWh]": "Price of energy bought, with surcharges and VAT.",
            "sell[EUR_per_MWh]": "Price of energy fed in, less the fee.",
        }
    ),
)


def reactive_ratio(spec: Spec) -> float:
    """Return the reactive power that a load draws per unit of active power."""
    return math.tan(math.acos(getattr(spec, "cos_phi", 1.0)))


def nominal_kw(spec: GeneratorSpec, source: Source) -> float:
    """Return the power to which a generator's inverter refers."""
    if stated_kw := _stated_kw(spec):
        return stated_kw * abs(spec.scale)
    return _peak_kw(source)


def nominal_doubt(spec: Spec, source: Source) -> str | None:
    """Say if a generator's nominal power is assumed, or does not fit its series."""
    if not isinstance(spec, GeneratorSpec):
        return None
    if not _stated_kw(spec) and spec.reactive and spec.reactive.mode != "cos-phi":
        return (
            "Q(U) and cos φ(P) use the time series' peak as the inverter's nominal power; set "
            "nominal_kw, which is multiplied by scale."
        )
    if spec.nominal_kw and (own_kw := nominal_kw(spec, source)):
        low, high = _PLAUSIBLE_PEAKS
        if not low < (peak_kw := _peak_kw(source)) / own_kw < high:
            return (
                f"nominal_kw times scale is {own_kw:g} kW, but the series reaches {peak_kw:.4g} "
                "kW; give nominal_kw before scaling."
            )
    return None


def _peak_kw(source: Source) -> float:
    return float(np.nanmax(source.steps.values, initial=0.0))


def _stated_kw(spec: GeneratorSpec) -> float | None:
    if isinstance(spec, WindSpec) and spec.annual_kwh is None:
        rated_kw = spec.rated_kw or max((kw for _, kw in spec.power_curve or ()), default=None)
        return spec.nominal_kw or rated_kw
    return spec.nominal_kw or getattr(spec, "kwp", None)


def is_unit(spec: LoadSpec | GeneratorSpec) -> bool:
    """Whether a feeder must model this device separately from its site."""
    return bool(spec.phase or (isinstance(spec, GeneratorSpec) and spec.has_law))


def feeder_units(
    sources: Iterable[tuple[str, Any, Source]], position: int, site: str
) -> list[Unit]:
    """Return the units among a site's loads and generators."""
    units = []
    for kind, spec, source in sources:
        if is_unit(spec):
            generates = kind != LOAD.name
            has_law = generates and spec.has_law
            law = law_of(spec, nominal_kw(spec, source) / 1000) if has_law else None
            units.append(Unit(position, generates, phase_shares(spec.phase), law, site=site))
    return units


def own_reactive(spec: Spec, source: Source) -> Callable[[Floats], Floats] | None:
    """Return a function from a generator's MW to its drawn Mvar, unless that needs a voltage."""
    if not (isinstance(spec, GeneratorSpec) and spec.reactive and spec.reactive.mode != "q-u"):
        return None
    inverter = Inverters([reactive_law(spec.reactive, nominal_kw(spec, source) / 1000)])
    return lambda mw: inverter.drawn_mvar(mw[:, np.newaxis])[:, 0]


def describe_series(kind: DeviceKind, site: str, spec: Spec, source: Source | None) -> Description:
    """Only a tariff can lack a source. It then logs no spot price."""
    about = kind.describe(site, spec, {"input": source.describe()} if source else {})
    if source is None:
        about["columns"].pop()
    elif doubt := nominal_doubt(spec, source):
        about["facts"]["warnings"] = [doubt]
    return about
