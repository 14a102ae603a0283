"""The models of PumpStore and Battery."""

from mosaik_pumpstore.devices.store_spec import BatterySpec, PumpStoreSpec
from mosaik_pumpstore.kernel.command import BATTERY_MODES, DEVIATIONS, PLANT_MODES
from mosaik_pumpstore.simulators.attributes import RECORD, SITE_PARAM, Attribute, Model
from mosaik_pumpstore.simulators.counters import COUNTERS

BANDS = ("P_charge_min[MW]", "P_charge_max[MW]", "P_discharge_min[MW]", "P_discharge_max[MW]")

_PARAMS = SITE_PARAM | {
    "outlook": "For strategies that plan or know the export limit: a table with the site's `load`, "
    "`pv`, `wind`, `tariff` and `meter` as in a scenario file, and the run's `end`."
}


def _coded(names: dict[int, str]) -> str:
    return ", ".join(f"{code} `{name}`" for code, name in names.items())


def _store(modes: dict[int, str]) -> list[Attribute]:
    return [
        Attribute("P_site_gen[MW]", "in", "The site's generation; sources are summed."),
        Attribute("P_site_load[MW]", "in", "The site's load; sources are summed."),
        Attribute("buy[EUR_per_MWh]", "in", "Price of energy bought."),
        Attribute("sell[EUR_per_MWh]", "in", "Price of energy fed in."),
        Attribute("P_set[MW]", "in", "Setpoint of the strategy `external`; positive charges."),
        Attribute("Vm[pu]", "in", "Voltage of the bus; 1 until one arrives."),
        Attribute("relief", "in", "The feeder's call for relief, from -1 to 1."),
        Attribute("buffer_soc", "in", "The other store's `soc_end`, connected time-shifted."),
        Attribute("P_load[MW]", "out", "Power drawn, standby included."),
        Attribute("P_gen[MW]", "out", "Power given."),
        Attribute("Q_load[MVar]", "out", "Reactive power drawn; negative if given."),
        Attribute("soc", "out", "State of charge, from 0 to 1."),
        Attribute("soc_end", "out", "State of charge at the end of the step."),
        Attribute("mode", "out", "The mode as text."),
        Attribute("mode_code", "out", f"The mode as a number: {_coded(modes)}."),
        Attribute("mode_change", "event", "The new mode. Only with `step_size=None`."),
        Attribute(BANDS[0], "out", "Least power at which it can charge now; 0 if it cannot."),
        Attribute(BANDS[1], "out", "Most power at which it can charge now; 0 if it cannot."),
        Attribute(BANDS[2], "out", "Least power at which it can discharge now; 0 if it cannot."),
        Attribute(BANDS[3], "out", "Most power at which it can discharge now; 0 if it cannot."),
        Attribute("deviation", "out", "Why it did not do what was asked, for most of that time."),
        Attribute("deviation_code", "out", f"As a number: {_coded(dict(enumerate(DEVIATIONS)))}."),
        *COUNTERS,
        RECORD,
    ]


def _outputs(meanings: dict[str, str]) -> list[Attribute]:
    return [Attribute(name, "out", meaning) for name, meaning in meanings.items()]


BATTERY_MODELS = (Model("Battery", "A battery.", _store(BATTERY_MODES), BatterySpec, _PARAMS),)

PLANT_MODELS = (
    Model(
        "PumpStore",
        "A pumped store. Its children are PAT, Drive, the upper and the lower Reservoir, and "
        "Controller, in this order.",
        _store(dict(enumerate(PLANT_MODES))),
        PumpStoreSpec,
        _PARAMS,
    ),
    Model(
        "PAT",
        "The pump that also runs as a turbine, with its penstock.",
        _outputs(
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
    ),
    Model(
        "Drive",
        "The motor-generator and its converter.",
        _outputs(
            {
                "P_shaft[MW]": "Power at the shaft; positive when pumping.",
                "Q_load[MVar]": "Reactive power drawn.",
                "loss_drive[MW]": "Loss in motor and converter.",
                "loss_startup[MW]": "Power and water spent on running up.",
                "loss_standby[MW]": "Draw while the machine does not run.",
            }
        ),
    ),
    Model(
        "Reservoir",
        'The upper or the lower basin; `extra_info["position"]` says which.',
        _outputs(
            {
                "volume[m3]": "Usable water. For a lake: what the upper basin lost since time 0.",
                "level[m]": "Water level above the lower basin's floor, or above a lake.",
                "natural_flow[m3_per_s]": "Net gain from all but the machine.",
            }
        ),
    ),
    Model(
        "Controller",
        "The strategy and the sequence.",
        _outputs(
            {
                "P_request[MW]": "What the strategy asks for, up to the rating; positive charges.",
                "mode": "The mode as text.",
                "deviation": "Why the plant did not do what was asked.",
                "pump_starts": "Starts of the pump so far, with this step's.",
                "turbine_starts": "Starts of the turbine so far, with this step's.",
            }
        ),
    ),
)
