"""The checks on a plant's water inputs."""

from typing import Any

from mosaik_pumpstore.devices.store import Store
from mosaik_pumpstore.devices.water_inputs import WATER_INPUTS
from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.simulators.inputs import Plausible
from mosaik_pumpstore.time.clock import HOUR_S


def water_ranges(store: Store) -> dict[str, Plausible]:
    """A flow that would move the whole reservoir within an hour is probably in another unit."""
    if not set(WATER_INPUTS) <= {attribute.name for attribute in store.kind.attributes}:
        return {}
    hint = "flows are in m3/s, and never negative; is this one in m3/h or l/s?"
    flow = Plausible(0.0, store.full_level / HOUR_S, hint, summed=True, never_negative=True)
    return dict.fromkeys(WATER_INPUTS, flow)


def water_doubt(plant: Any, attribute: str, name: str) -> str | None:
    """Reject an input for a reservoir that the plant lacks. Return a warning, if one is due."""
    if plant.spec.lower is None:
        if attribute.startswith("lower"):
            raise InputError(
                f"{name} got {attribute}, but its lower reservoir is an unlimited lake: give it "
                "lower={'volume_m3': ...}, or leave the input out"
            )
        return None
    if plant.has_steady_bands or plant.flows.any:
        return None
    return (
        f"{name} got a water input, but its operating points cover only the heads of a fixed total "
        "volume, and the nearest point is used beyond them: give it any inflow, leakage or "
        "withdrawal as a parameter too, so that they are solved for all levels"
    )
