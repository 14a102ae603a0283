"""The elements at a bus of MIDAS's grid, and the one that carries the stores' power.

MIDAS's buses accept no inputs, but its loads, static generators and storage units do. The sum of an
element's inputs replaces its value in the grid's table, and pandapower multiplies it by `scaling`.
"""

import math
from typing import Any, NamedTuple

from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.hints import nearest

POWERS = ("p_mw", "q_mvar")
# The sign of consumed power, by table. The first element with an entity carries the stores.
_TABLES = {"storage": 1.0, "load": 1.0, "sgen": -1.0, "gen": -1.0}


class Element(NamedTuple):
    """A row of the grid that is in service."""

    name: str
    key: str | None
    """Its model's key in the scenario, if it has one."""
    factor: float
    """The factor from the element's value to the power consumed at the bus."""
    values: dict[str, float]
    """Its initial powers, valid until an input arrives."""


class Feed(NamedTuple):
    """Another module's connection of a power to an element."""

    source_key: str
    output: str
    element: Element
    power: str
    options: dict[str, Any]


class Bus(NamedTuple):
    key: str | None
    """None for a slack bus that the grid leaves out."""
    elements: list[Element]
    """The carrier comes first."""
    feeds: list[Feed]

    def is_active(self, element: Element) -> bool:
        """Whether active power may flow through an element."""
        is_fed = any(f.element is element and f.power == "p_mw" for f in self.feeds)
        return is_fed or element.values["p_mw"] != 0


def feeds_in(connection: dict[str, Any], elements: list[Element]) -> list[Feed]:
    pairs = [(a, a) if isinstance(a, str) else a for a in connection["attrs"]]
    return [
        Feed(connection["from"], output, element, power, connection["kwargs"])
        for element in elements
        if element.key == connection["to"]
        for output, power in pairs
        if power in POWERS
    ]


class Grid:
    """A scope of the module `powergrid`, before the world is built."""

    def __init__(self, scenario: Any, name: str) -> None:
        # MIDAS's own search matches parts of names, and so finds "lv" in "midaslv" too.
        models = scenario.find_models("powergrid")
        grids = {k.removeprefix("powergrid_"): m for k, m in models.items() if m["name"] == "Grid"}
        if not grids:
            raise InputError("the scenario has no grid: add powergrid to its modules")
        if name not in grids:
            raise InputError(
                f"powergrid_params has no scope {name!r} ({nearest(name, list(grids))}): name "
                "this scope like the grid's, or set grid_name"
            )
        self.sid: str = grids[name]["sid"]
        self.step_s: int = scenario.get_sim(f"powergrid_{name}_sim".lower())["step_size"]
        self._table = grids[name]["extra_data"]["grid"].get_element_values
        self._connections = scenario.makelists.connects
        # An eid reads grid-table-index-bus. Its bus is wrong where a table's index has gaps.
        self._keys = {
            tuple(model["eid"].split("-")[1:3]): key
            for key, model in models.items()
            if model["sid"] == self.sid
        }

    def bus(self, index: int) -> Bus:
        if index not in self._table("bus").index:
            raise InputError(f"the grid has no bus {index}; {self._usable_buses()}")
        if math.isnan(self._table("res_bus").vm_pu[index]):
            raise InputError(f"bus {index} is out of service, or cut off from the supply")
        elements = self._elements(index)
        if not elements or elements[0].key is None:
            raise InputError(
                f"MIDAS accepts power only through a storage, load or sgen, and bus {index} has "
                f"none in service: add one to the grid; {self._usable_buses()}"
            )
        loads = self._table("load").query(f"bus == {index} and in_service")
        if loads.filter(regex="^const_[zi]_").to_numpy().any():
            raise InputError(
                f"a load at bus {index} depends on the voltage, which pandapower would apply to "
                "the stores too: give them a bus of their own"
            )
        feeds = [feed for entry in self._connections for feed in feeds_in(entry, elements)]
        return Bus(self._keys.get(("bus", str(index))), elements, feeds)

    def _elements(self, bus: int) -> list[Element]:
        return [
            Element(
                f"{table}_{index}",
                self._keys.get((table, str(index))),
                sign * float(row["scaling"]),
                {power: float(row.get(power, 0.0)) for power in POWERS},
            )
            for table, sign in _TABLES.items()
            for index, row in self._live_rows(table).query(f"bus == {bus}").iterrows()
        ]

    def _live_rows(self, table: str) -> Any:
        return self._table(table).query("in_service and scaling != 0")

    def _usable_buses(self) -> str:
        buses = {int(bus) for table in list(_TABLES)[:-1] for bus in self._live_rows(table).bus}
        listed = ", ".join(map(str, sorted(buses)[:40])) + (" and more" if len(buses) > 40 else "")
        return f"buses that can take a store: {listed or 'none'}"
