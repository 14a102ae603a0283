"""The declaration of a pumped-storage plant."""

import warnings

from mosaik_pumpstore.devices.kind import CONTROLLER, Facts, Model, StoreKind, outputs
from mosaik_pumpstore.devices.store_spec import PumpStoreSpec
from mosaik_pumpstore.devices.water_inputs import WATER_ATTRIBUTES
from mosaik_pumpstore.economics.costs import DATED, Part
from mosaik_pumpstore.economics.plant_costs import pumpstore_parts, taken_to_exist
from mosaik_pumpstore.errors import PumpstoreWarning
from mosaik_pumpstore.kernel.command import PLANT_MODES
from mosaik_pumpstore.kernel.records import PLANT_COLUMNS

_PAT = Model(
    "PAT",
    "The pump that also runs as a turbine, with its penstock.",
    outputs(
        {
            "flow[m3_per_s]": "Flow; positive when pumping.",
            "head[m]": "Head across the machine at the step's last operating point, or 0.",
            "speed[rpm]": "Speed at the step's last operating point, or 0.",
            "efficiency": "Efficiency between shaft and water while it ran, or 0.",
            "loss_machine[MW]": "Loss in the machine.",
            "loss_pipe[MW]": "Loss in the penstock and its fittings.",
            "loss_valve[MW]": "Loss in the throttle valve.",
        }
    ),
)
_DRIVE = Model(
    "Drive",
    "The motor-generator and its converter.",
    outputs(
        {
            "P_shaft[MW]": "Shaft power; positive when pumping.",
            "Q_load[MVar]": "Reactive power drawn.",
            "loss_drive[MW]": "Loss in motor and converter.",
            "loss_startup[MW]": "Power and water spent on running up.",
            "loss_standby[MW]": "Consumption while the machine is stopped.",
        }
    ),
)
_RESERVOIR = Model(
    "Reservoir",
    'The upper or the lower reservoir; `extra_info["position"]` says which.',
    outputs(
        {
            "volume[m3]": "Usable water. For a lake: what the upper reservoir lost since time 0.",
            "level[m]": "Water level above the lower reservoir's floor, or above a lake.",
            "natural_flow[m3_per_s]": "Net inflow, excluding the machine's flow.",
        }
    ),
)
_STARTS = {
    "pump_starts": "Pump starts so far, including this step.",
    "turbine_starts": "Turbine starts so far, including this step.",
}
_CONTROLLER = CONTROLLER._replace(
    meaning="The strategy and the start-stop sequence.",
    attributes=[*CONTROLLER.attributes, *outputs(_STARTS)],
)


def hydraulic_facts(spec: PumpStoreSpec) -> Facts:
    """Return a plant's facts without running it."""
    from mosaik_pumpstore.hydraulics.solution import build_hydraulics

    with warnings.catch_warnings():
        # The scenario's check has already issued these warnings.
        warnings.simplefilter("ignore", PumpstoreWarning)
        return build_hydraulics(spec).facts()


def _parts(spec: PumpStoreSpec, facts: Facts) -> list[Part]:
    costs, basis = spec.costs, facts["cost_basis"]
    if (
        "machine_prices" not in facts
        and not costs.only_items
        and (basis != DATED or costs.existing)
    ):
        # A log of format 1 knows neither the pipes nor the year of each price.
        if spec.penstock.diameter_m is None and not spec.penstock.sections:
            # That release had a different default diameter.
            pipe = spec.penstock.model_copy(update={"diameter_m": facts["penstock_diameter_m"]})
            spec = spec.model_copy(update={"penstock": pipe})
        facts = hydraulic_facts(spec) | facts
    return pumpstore_parts(costs, facts, basis)


PLANT = StoreKind(
    name="pumpstore",
    model_name="PumpStore",
    noun="pumped store",
    meaning="A pumped-storage plant. Its children, in order, are PAT, Drive, upper Reservoir, "
    "lower Reservoir and Controller.",
    spec=PumpStoreSpec,
    store="mosaik_pumpstore.devices.plant_fleet:PumpStore",
    planning_model="mosaik_pumpstore.devices.planning_models:PlantModel",
    parts=_parts,
    taken_to_exist=lambda spec, basis: taken_to_exist(spec.costs, spec.lower is None, basis),
    attributes=WATER_ATTRIBUTES,
    columns=PLANT_COLUMNS,
    modes=dict(enumerate(PLANT_MODES)),
    children={
        "PAT": _PAT,
        "Drive": _DRIVE,
        "Upper": _RESERVOIR,
        "Lower": _RESERVOIR,
        "Controller": _CONTROLLER,
    },
)
