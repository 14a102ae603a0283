"""The uncertainty range of a plant's round-trip efficiency and NPV, estimated from the run.

A turbine's error scales the output, and a pump's error the input. The same volume of water is
assumed to move, unless the turbine could not run at some heads or loads.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.economics.appraisal import Investment
from mosaik_pumpstore.economics.cash_flow import present_value, yearly
from mosaik_pumpstore.economics.spec import EconomicsSpec
from mosaik_pumpstore.hydraulics.uncertainty import (
    BAND_SIGMAS,
    Response,
    Uncertainty,
    plant_uncertainty,
)
from mosaik_pumpstore.results.store_figures import ratio


class _End(NamedTuple):
    """Factors on both efficiencies and on the water moved, at one end of an error's range."""

    pump: float = 1.0
    turbine: float = 1.0
    water: float = 1.0


def band_figures(
    figures: Mapping[str, Any], facts: Mapping[str, Any], store: Investment, terms: EconomicsSpec
) -> dict[str, float | bool | None]:
    """Return the keys of a plant's uncertainty range; none for the log of an earlier release."""
    if (known := plant_uncertainty(facts)) is None:
        return {}
    # Exports are assumed to be generated at full power, and the rest to follow a load.
    sold = min(ratio(store.effect.sold_more_kwh, store.out_kwh) or 0.0, 1.0)
    causes = _causes(known, _drive_shares(figures, facts))
    flow, head = (_turbine_ends(facts["turbine_responses"][k], sold) for k in ("flow", "head"))
    causes += [flow, head]
    less, more = _combined([end.pump * end.turbine - 1 for end in ends] for ends in causes)
    trip = figures["round_trip_efficiency"]

    change_eur = _valuation(figures, store, terms)
    less_eur, more_eur = _combined(map(change_eur, ends) for ends in causes)
    # Errors that reduce running can at most give the NPV of a plant that never runs. Only running
    # at a loss is worse. Perfect foresight avoids that. At a fixed speed, a wrong head causes it
    # only in a narrow range, beyond which the turbine cannot run.
    idle_eur = change_eur(_End(water=0.0))
    running = [
        [change_eur(end._replace(water=max(end.water, 1.0))) for end in ends if end.water]
        for ends in causes
    ]
    losing = running[:-1] if facts["turbine_synchronous_rpm"] else running
    least_eur = min(idle_eur, 0.0 if figures.get("perfect_foresight") else _combined(losing)[0])
    most_eur = max(idle_eur, _combined(running)[1])
    return {
        "round_trip_efficiency_low": trip and trip * max(1 + less, 0.0),
        "round_trip_efficiency_high": trip and min(trip * (1 + more), 1.0),
        **_verdict_band(figures["npv_eur"], max(less_eur, least_eur), min(more_eur, most_eur)),
    }


def _valuation(
    figures: Mapping[str, Any], store: Investment, terms: EconomicsSpec
) -> Callable[[_End], float]:
    """Return a function from an `_End` to the change in net present value."""

    def present_eur(each_year_eur: float, once_eur: float, shares: Floats) -> float:
        amounts_eur = each_year_eur * shares
        amounts_eur[0] += once_eur
        return present_value(yearly(amounts_eur, terms.price_change), terms.interest)

    effect, once, years = store.effect, store.once, terms.years
    proceeds_eur = present_eur(effect.proceeds_eur, once.proceeds_eur, store.output_shares(years))
    charging_eur = present_eur(effect.charging_eur, once.charging_eur, store.input_shares(years))
    # The gain from shifting the pumping for withdrawals depends only on the pump.
    shifted_kwh = figures["shifted_lift_kwh"]
    lift_eur = proceeds_eur * (ratio(shifted_kwh, shifted_kwh + figures["out_kwh"]) or 0.0)
    output_eur = proceeds_eur - lift_eur
    # If the turbine cannot run, standby and pumping for withdrawals go on, but charging stops.
    cycled_kwh = figures["in_kwh"] - figures["losses_kwh"]["standby"] - figures["lift_kwh"]
    charged_kwh = figures["in_kwh"] - figures["lift_kwh"] + shifted_kwh
    cycled_eur = charging_eur * (ratio(max(cycled_kwh, 0.0), charged_kwh) or 0.0)

    def change_eur(end: _End) -> float:
        return (
            output_eur * (end.turbine * end.water - 1)
            - cycled_eur * (end.water - 1)
            - (charging_eur - lift_eur) * (1 / end.pump - 1)
        )

    return change_eur


def system_band(npv_eur: float, stores: Iterable[Mapping[str, Any]]) -> dict[str, float | bool]:
    """Return the NPV range of a site's whole system, assuming fully correlated plant errors."""
    plants = [store for store in stores if "npv_low_eur" in store]
    less_eur, more_eur = (
        sum(plant[f"npv_{end}_eur"] - plant["npv_eur"] for plant in plants)
        for end in ("low", "high")
    )
    return _verdict_band(npv_eur, less_eur, more_eur) if plants else {}


def _verdict_band(npv_eur: float, less_eur: float, more_eur: float) -> dict[str, float | bool]:
    low_eur, high_eur = npv_eur + less_eur, npv_eur + more_eur
    return {
        "npv_low_eur": low_eur,
        "npv_high_eur": high_eur,
        "verdict_may_flip": low_eur <= 0 < high_eur,
    }


def _drive_shares(figures: Mapping[str, Any], facts: Mapping[str, Any]) -> tuple[float, float]:
    """Return the drive's loss over input and over output. The log has only the sum of both ways."""
    pump, turbine = facts["pump_drive_loss_share"], facts["turbine_drive_loss_share"]
    usual_kwh = pump * figures["in_kwh"] + turbine * figures["out_kwh"]
    scale = ratio(figures["losses_kwh"]["drive"], usual_kwh) or 0.0
    return scale * pump, scale * turbine


def _causes(known: Uncertainty, drive_shares: tuple[float, float]) -> list[list[_End]]:
    """Return both ends of each cause that only scales an efficiency."""

    def ends(sigma: float) -> list[float]:
        return [math.exp(sign * BAND_SIGMAS * sigma) for sign in (-1, 1)]

    pump, turbine = (math.exp(share) for share in drive_shares)
    return [
        [_End(pump=factor) for factor in ends(known.pump_efficiency)],
        [_End(pump ** (1 - loss), turbine ** (1 - loss)) for loss in ends(known.drive_loss)],
        [_End(turbine=factor) for factor in ends(known.turbine_efficiency)],
    ]


def _turbine_ends(responses: list[list[float]], sold: float) -> list[_End]:
    """Include both cases, since the sums do not show whether volume or load limits the water."""
    ends = []
    for reach, full, load, load_water in map(Response._make, responses):
        efficiency = sold * full + (1 - sold) * load
        for water in reach, reach * (sold + (1 - sold) * load_water):
            ends.append(_End(turbine=efficiency, water=water))
    return ends


def _combined(changes_by_cause: Iterable[Iterable[float]]) -> tuple[float, float]:
    """Combine independent errors as a root sum of squares, separately for each side."""
    sides = ([0.0, *changes] for changes in changes_by_cause)
    lows, highs = zip(*((min(ends), max(ends)) for ends in sides), strict=True)
    return -math.hypot(*lows), math.hypot(*highs)
