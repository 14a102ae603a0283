"""How a kind of device is declared.

mosaik's META, the scenario's keys, the wiring, the log, the summary and the reference pages all
read these declarations. They import nothing that is slow to load.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, NotRequired, TypeAlias, TypedDict

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.economics.costs import Part
from mosaik_pumpstore.kernel.command import BATTERY_MODES, DEVIATIONS
from mosaik_pumpstore.kernel.records import STORE_COLUMNS
from mosaik_pumpstore.spec import Spec

Facts: TypeAlias = dict[str, Any]
"""A device's derived properties, beyond its settings, as JSON values."""


class Description(TypedDict):
    """What a device tells the log about itself. Its columns are `<site>.<name>.<column>`."""

    site: str
    device: str
    name: NotRequired[str]
    columns: list[str]
    spec: dict[str, Any]
    facts: Facts


class Attribute(NamedTuple):
    """An input, an output that holds until the next one, or an output that is an event."""

    name: str
    role: Literal["in", "out", "event"]
    meaning: str


def outputs(meanings: Mapping[str, str]) -> list[Attribute]:
    return [Attribute(name, "out", meaning) for name, meaning in meanings.items()]


PER_MW = {"MW": 1.0, "kW": 1e3, "W": 1e6}


def in_each_unit(stem: str) -> dict[str, float]:
    """Return a power's attribute in each unit, with how many of that unit make a MW."""
    return {f"{stem}[{unit}]": per_mw for unit, per_mw in PER_MW.items()}


def signed(stem: str, role: Literal["in", "out"], meaning: str) -> list[Attribute]:
    return [Attribute(name, role, meaning) for name in in_each_unit(stem)]


NET_POWERS = in_each_unit("P_net")
NET_INPUTS = signed("P_net", "in", "A device's power, positive when consuming; sources are summed.")


class Model(NamedTuple):
    """A mosaik model. One without a spec is a child, which users do not create themselves."""

    name: str
    meaning: str
    attributes: Sequence[Attribute]
    spec: type[Spec] | None = None
    more_params: Mapping[str, str] = {}
    any_inputs: bool = False

    def names(self, *roles: str) -> list[str]:
        return list(dict.fromkeys(a.name for a in self.attributes if a.role in roles))


DEFAULT_SITE = "site"
SITE_PARAM = {"site": f'Name of the site in the log; "{DEFAULT_SITE}" if absent.'}
RECORD = Attribute("record", "out", "All of this device's data for a FlowLog, in one connection.")
COUNTERS = {
    "E_load[MWh]": "`P_load[MW]` integrated since time 0.",
    "E_gen[MWh]": "`P_gen[MW]` integrated since time 0.",
}
BANDS = {
    "P_charge_min[MW]": "Minimum charging power now; 0 if it cannot charge.",
    "P_charge_max[MW]": "Maximum charging power now; 0 if it cannot charge.",
    "P_discharge_min[MW]": "Minimum discharging power now; 0 if it cannot discharge.",
    "P_discharge_max[MW]": "Maximum discharging power now; 0 if it cannot discharge.",
}
# As of the step's end, for a controller that reads them time-shifted.
PROSPECTS = {
    "soc_end": "State of charge at the end of the step.",
    "E_charge_max[MWh]": "Energy to charge fully from `soc_end`, at full power.",
    "E_discharge_max[MWh]": "Energy from discharging fully from `soc_end`, at full power.",
    "P_charge_next[MW]": "Maximum mean charging power in the next step.",
    "P_discharge_next[MW]": "Maximum mean discharging power in the next step.",
}
CONTROLLER = Model(
    "Controller",
    "The strategy.",
    outputs(
        {
            "P_request[MW]": "The strategy's setpoint, up to the rating; positive charges.",
            "mode": "The mode as text.",
            "deviation": "Why the store deviated from its setpoint.",
        }
    ),
)
STORE_INPUTS = {
    "P_site_gen[MW]": "The site's generation; sources are summed.",
    "P_site_load[MW]": "The site's load; sources are summed.",
    "buy[EUR_per_MWh]": "Price of energy bought.",
    "sell[EUR_per_MWh]": "Price of energy fed in.",
    "P_set[MW]": "Setpoint of the strategy `external`; positive charges.",
    "Vm[pu]": "Voltage of the bus; 1 until one arrives.",
    "relief": "The feeder's congestion-management signal, from -1 (discharge) to 1 (charge).",
    "buffer_soc": "Another store's `soc_end`, connected time-shifted.",
    "P_community[MW]": "Net consumption of the community's other members, negative for a surplus; "
    "sources are summed.",
}


@dataclass(frozen=True, kw_only=True, eq=False)
class DeviceKind:
    name: str
    """Its key in a site's table, and its name in the log and the summary."""
    model_name: str
    meaning: str
    spec: type[Spec]
    columns: Sequence[str]
    """What it logs."""
    attributes: Sequence[Attribute] = ()

    @property
    def model(self) -> Model:
        attributes = [*self.attributes, RECORD]
        return Model(self.model_name, self.meaning, attributes, self.spec, SITE_PARAM)

    def describe(self, site: str, spec: Spec, facts: Facts) -> Description:
        columns = list(self.columns)
        return Description(
            site=site, device=self.name, columns=columns, spec=spec.plain(), facts=facts
        )


@dataclass(frozen=True, kw_only=True, eq=False)
class StoreKind(DeviceKind):
    """A device that a strategy controls. Its `attributes` are those beyond every store's."""

    noun: str
    """What the report calls it."""
    store: str
    """Its subclass of `Store`, as "module:Class", so that it is loaded only for a run."""
    parts: Callable[[Any, Facts], list[Part]]
    """Returns its cost items from its settings and facts. The appraisal adds "cost_basis" to the
    facts, and for this function and `throughput` also "released_kwh_per_year"."""
    default_costs: str = ""
    """The source that the report gives for prices that name none."""
    taken_to_exist: Callable[[Any, str], list[str]] = lambda *_: []
    """Returns the parts that are assumed to exist, from its settings and the cost basis."""
    wear_eur_per_kwh: Callable[[Any, Facts], float] = lambda *_: 0.0
    """Returns the replacement cost that each discharged kWh causes."""
    columns: Sequence[str] = STORE_COLUMNS
    """More may follow those of every store. The summary lists each `loss_<name>[MW]`."""
    modes: Mapping[int, str] = field(default_factory=BATTERY_MODES.copy)
    children: Mapping[str, Model] = field(default_factory=lambda: {CONTROLLER.name: CONTROLLER})
    """Its parts in mosaik, by the end of their eids. Meters know a store by its Controller."""
    throughput: Callable[[Any, Facts, int, float], Floats | float] = lambda *_: 1.0
    """Returns each year's output relative to the run's, for a store whose capacity fades. The last
    arguments are the appraisal period and the run's length, in years."""
    planning_model: str | None = None
    """Its `StoreModel` as "module:Class", if the strategy "optimal" can plan it."""

    @property
    def losses(self) -> list[str]:
        return [name[5:-4] for name in self.columns if name.startswith("loss_")]

    @property
    def model(self) -> Model:
        attributes = [
            *signed("P_site_net", "in", "The site's load less its generation; sources are summed."),
            *signed("P_set", "in", STORE_INPUTS["P_set[MW]"]),
            *(Attribute(n, "in", text) for n, text in STORE_INPUTS.items() if n != "P_set[MW]"),
            *signed("P_net", "out", "Net power; positive when charging."),
            Attribute("P_load[MW]", "out", "Power consumed, standby included."),
            Attribute("P_gen[MW]", "out", "Power given."),
            Attribute("Q_load[MVar]", "out", "Reactive power drawn; negative if given."),
            Attribute("soc", "out", "State of charge, from 0 to 1."),
            *outputs(PROSPECTS),
            Attribute("mode", "out", "The mode as text."),
            Attribute("mode_code", "out", f"The mode as a number: {_coded(self.modes)}."),
            Attribute("mode_change", "event", "The new mode. Only with `step_size=None`."),
            *outputs(BANDS),
            Attribute(
                "deviation", "out", "Why it did not do what was asked, for most of that time."
            ),
            Attribute(
                "deviation_code", "out", f"As a number: {_coded(dict(enumerate(DEVIATIONS)))}."
            ),
            *outputs(COUNTERS),
            *self.attributes,
            RECORD,
        ]
        outlook = (
            "For strategies that plan or know the export limit, and to keep an import limit: a "
            "table with the site's `load`, `pv`, `wind`, `tariff` and `meter` as in a scenario "
            "file, and the run's `end`."
        )
        params = SITE_PARAM | {"outlook": outlook}
        return Model(self.model_name, self.meaning, attributes, self.spec, params)


def _coded(names: Mapping[int, str]) -> str:
    return ", ".join(f"{code} `{name}`" for code, name in names.items())
