"""The Feeder's models and entities, named as in mosaik-pandapower-2."""

from typing import TYPE_CHECKING, Any, Self

from pydantic import Field, model_validator

from mosaik_pumpstore.devices.kind import NET_INPUTS, RECORD, Attribute, Model
from mosaik_pumpstore.grid.spec import GridSpec
from mosaik_pumpstore.inverter_spec import InverterSpec, Phase
from mosaik_pumpstore.spec import Spec

if TYPE_CHECKING:
    from mosaik_pumpstore.grid.model import GridModel


class ControlledGenSpec(Spec):
    """A generator that is added to the network."""

    bus: int | str
    """Index or name of its bus."""


class PhaseLoadSpec(Spec):
    """A consumer on one phase."""

    bus: int | str
    """Index or name of its bus."""
    phase: Phase
    """The phase it is connected to."""
    site: str | None = None
    """The site whose Meter sends this power to the Bus. If absent, the entity adds it directly."""


class FeederInverterSpec(InverterSpec):
    """The inverter of a generator."""

    bus: int | str
    """Index or name of its bus."""
    nominal_kw: float | None = Field(None, ge=0)
    """Nominal power, required for Q(U) and cos φ(P)."""
    phase: Phase | None = None
    """Phase of a single-phase connection. If absent, all three."""
    site: str | None = None
    """The site whose Meter sends the available power to the Bus; the log books the inverter's
    changes at that Meter. If absent, the inverter adds its power directly."""

    @model_validator(mode="after")
    def _has_a_size(self) -> Self:
        if self.reactive and self.reactive.mode != "cos-phi" and self.nominal_kw is None:
            raise ValueError(f'reactive.mode = "{self.reactive.mode}" needs nominal_kw')
        return self


CURTAILMENT = ("P_generation[MW]", "P_curtailed[MW]", "P_curtailed_without_storage[MW]")


def _powers(what: str) -> list[Attribute]:
    return [
        Attribute("P[MW]", "out", f"Active power {what}."),
        Attribute("Q[MVar]", "out", f"Reactive power {what}."),
    ]


_VOLTAGE = [
    Attribute("Vm[pu]", "out", "Voltage magnitude."),
    Attribute("Va[deg]", "out", "Voltage angle."),
]
_LOADING = Attribute("loading[%]", "out", "Highest current relative to the rated current.")
_TAP = Attribute("tap_pos", "out", "Tap position.")

MODELS = (
    Model(
        "Grid",
        "A pandapower network, one per simulator. Its elements are its children.",
        [RECORD],
        GridSpec,
        {"sites": "Maps each site's name to the name or index of its bus, for the report."},
    ),
    Model(
        "Bus",
        "A bus. This package's stores are recognised as storage automatically.",
        [
            *NET_INPUTS,
            Attribute("P_load[MW]", "in", "Power consumed; sources are summed."),
            Attribute("P_gen[MW]", "in", "Power fed in; sources are summed."),
            Attribute("Q_load[MVar]", "in", "Reactive power drawn; sources are summed."),
            Attribute("Q_gen[MVar]", "in", "Reactive power fed in; sources are summed."),
            Attribute("P_store[MW]", "in", "The part of the net power that is due to storage."),
            Attribute("Q_store[MVar]", "in", "The same for reactive power."),
            Attribute("P_demand[MW]", "in", "A Meter's loads, the baseline for the voltage rise."),
            *_powers("consumed in total at the bus"),
            *_VOLTAGE,
            *(Attribute(f"Vm_{k}[pu]", "out", f"Voltage of phase {k}.") for k in "abc"),
            Attribute("unbalance[%]", "out", "Negative-to-positive sequence voltage ratio."),
            Attribute(
                "relief",
                "out",
                "Congestion-management signal for the next step; connect it time-shifted.",
            ),
            Attribute("Vm_trial[pu]", "event", "Trial voltage of the same-time loop."),
            Attribute("relief_trial", "event", "Trial `relief` of the same-time loop."),
        ],
    ),
    Model("Load", "One of the network's own loads.", _powers("consumed")),
    Model("StaticGen", "One of the network's own static generators.", _powers("fed in")),
    Model("Gen", "A voltage-controlled generator.", [*_powers("fed in"), *_VOLTAGE]),
    Model("ExternalGrid", "The grid upstream of a slack bus.", _powers("that it supplies")),
    Model(
        "ControlledGen",
        "An added generator that holds its bus at 1 pu.",
        [Attribute("P[MW]", "in", "Power fed in; sources are summed.")],
        ControlledGenSpec,
    ),
    Model(
        "Inverter",
        "Connects any generator to a bus, and reacts to the voltage within the step.",
        [
            *NET_INPUTS,
            Attribute("P_gen[MW]", "in", "Available power; sources are summed."),
            *(
                Attribute(n, "in", "From its site's Meter, for an export limit.")
                for n in CURTAILMENT
            ),
            *_powers("fed in"),
        ],
        FeederInverterSpec,
    ),
    Model(
        "PhaseLoad",
        "Connects any consumer to one phase of a bus.",
        [
            *NET_INPUTS,
            Attribute("P_load[MW]", "in", "Power consumed; sources are summed."),
            Attribute("Q_load[MVar]", "in", "Reactive power drawn; sources are summed."),
        ],
        PhaseLoadSpec,
    ),
    Model("Line", "A line or cable.", [Attribute("I[kA]", "out", "Highest current."), _LOADING]),
    Model("Transformer", "A transformer with two windings.", [_LOADING, _TAP]),
    Model("Transformer3w", "A transformer with three windings.", [_LOADING, _TAP]),
)

# Each child model's table in pandapower, and the columns that name its buses.
TABLES = {
    "Bus": ("bus", []),
    "Load": ("load", ["bus"]),
    "StaticGen": ("sgen", ["bus"]),
    "Gen": ("gen", ["bus"]),
    "ExternalGrid": ("ext_grid", ["bus"]),
    "Line": ("line", ["from_bus", "to_bus"]),
    "Transformer": ("trafo", ["hv_bus", "lv_bus"]),
    "Transformer3w": ("trafo3w", ["hv_bus", "mv_bus", "lv_bus"]),
}
RESULT_COLUMNS = {
    "P[MW]": "p_mw",
    "Q[MVar]": "q_mvar",
    "Vm[pu]": "vm_pu",
    "Va[deg]": "va_degree",
    "I[kA]": "i_ka",
    "loading[%]": "loading_percent",
    "tap_pos": "tap_pos",
    "unbalance[%]": "unbalance_percent",
    **{f"Vm_{k}[pu]": f"vm_{k}_pu" for k in "abc"},
}


def children(model: "GridModel") -> list[dict[str, Any]]:
    """Return an entity for every element of the network."""
    from mosaik_pumpstore.grid.network.topology import name_of

    entities = []
    for kind, (table, bus_columns) in TABLES.items():
        for row in model.net[table].itertuples():
            info: dict[str, Any] = {"name": name_of(row.name) or None, "index": int(row.Index)}
            if table == "bus":
                info["nominal voltage [kV]"] = float(row.vn_kv)
            elif table in ("load", "sgen", "gen"):
                info["bus"] = int(row.bus)
                if hasattr(row, "profile"):
                    info["profile"] = name_of(row.profile) or None
            buses = [f"Bus-{getattr(row, column)}" for column in bus_columns]
            eid = f"{kind}-{row.Index}"
            entities.append({"type": kind, "eid": eid, "rel": buses, "extra_info": info})
    return entities
