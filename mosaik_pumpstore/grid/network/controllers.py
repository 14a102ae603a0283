"""Which saved controllers are run, on which elements, and why the others are not."""

from collections import defaultdict
from collections.abc import Container, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from pandapower import pandapowerNet

from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.grid.laws import Law, TapChanger
from mosaik_pumpstore.grid.network import taps
from mosaik_pumpstore.grid.network.der import der_law
from mosaik_pumpstore.grid.network.labels import Key, label_of
from mosaik_pumpstore.grid.network.saved_controllers import FAULTS, NotRun, SavedController, listed
from mosaik_pumpstore.grid.network.saved_series import SavedSeries, SavedSource
from mosaik_pumpstore.grid.notes import Notes, some

POWER_COLUMNS = {
    "load": (["p_mw"], ["q_mvar"]),
    "storage": (["p_mw"], ["q_mvar"]),
    "sgen": (["p_mw"], ["q_mvar"]),
    "gen": (["p_mw"], []),
    **{
        table: ([f"p_{phase}_mw" for phase in "abc"], [f"q_{phase}_mvar" for phase in "abc"])
        for table in ("asymmetric_load", "asymmetric_sgen")
    },
}
"""The columns of active and of reactive power in each table of elements."""
_TAP_CONTROLS = ("DiscreteTapControl", "ContinuousTapControl")
_TAP, _LAW = "tap_pos", "law"


class _Claim(NamedTuple):
    """A controller, and an element's place in its list."""

    controller: SavedController
    place: int


class Controllers:
    """Sorts the controllers by what they set. Each is read only when its element asks for it."""

    def __init__(
        self,
        net: pandapowerNet,
        saved: Sequence[SavedController],
        series: SavedSeries,
        notes: Notes,
    ) -> None:
        self._net, self.series, self._notes = net, series, notes
        self._claims: dict[Key, dict[str, _Claim]] = defaultdict(dict)
        self._dropped: dict[str, dict[str, None]] = defaultdict(dict)
        self._replaced: dict[str, None] = {}
        self._run: dict[str, None] = {}
        self._levels: dict[tuple[float, ...], str] = {}
        # In pandapower's order, in which the last to write a cell decides it.
        for controller in sorted(saved, key=lambda each: (each.level, each.order)):
            with self._reading(controller.title):
                self._claim(controller)

    def tap_changers(self, replaced: Container[Key]) -> dict[Key, TapChanger]:
        changers = {}
        for key, claims in self._claims.items():
            if _TAP not in claims:
                continue
            if key in replaced:
                self.replace(key, tap=True)
                continue
            controller = claims[_TAP].controller
            with self._reading(controller.title, key):
                if not taps.is_idle(self._net, key, controller.attributes["side"]):
                    changers[key] = taps.from_controller(self._net, key, controller.attributes)
                    self._run[controller.title] = None
                    self._levels[controller.level] = controller.title
        if narrow := [
            changer.label
            for changer in changers.values()
            if changer.continuous_to_pu is None
            and changer.upper_pu - changer.lower_pu < abs(changer.step_pu)
        ]:
            self._notes.warn(
                "a saved voltage band is narrower than a tap step, so the tap may hunt: "
                f"{some(narrow)}"
            )
        return changers

    def law(self, key: Key, scaling: float) -> Law | None:
        if claim := self._claims.get(key, {}).get(_LAW):
            controller = claim.controller
            with self._reading(controller.title, key):
                sn_mva = float(self._net.sgen.sn_mva.at[key[1]])
                law = der_law(controller.attributes, claim.place, sn_mva, scaling, self._notes)
                self._run[controller.title] = None
                self._levels[controller.level] = controller.title
                return law
        return None

    def columns(self, key: Key) -> dict[str, tuple[SavedSource, float]]:
        """Return the series and its factor for each of an element's cells that has one."""
        found = {}
        for column, (controller, place) in self._claims.get(key, {}).items():
            if column != _LAW:
                with self._reading(controller.title, key):
                    found[column] = self._column(controller, place, key, column)
                    self._run[controller.title] = None
        return found

    def replace(self, key: Key, law: bool = False, tap: bool = False) -> None:
        """Note that the scenario sets an element's series, or else its law or its tap."""
        for column, claim in self._claims.get(key, {}).items():
            if (column == _LAW, column == _TAP) == (law, tap):
                self._replaced[f"{claim.controller.title} on {label_of(key)}"] = None

    def tell(self) -> None:
        """Note which controllers are run, replaced or dropped, once all elements are read."""
        if self._run:
            self._notes.note(f"saved controllers are run: {some([*self._run])}")
        if self._replaced:
            names = some([*self._replaced])
            self._notes.note(f"the scenario's settings replace saved controllers: {names}")
        for reason, titles in self._dropped.items():
            count = f", {len(titles)} in all" * (len(titles) > 1)
            self._notes.warn(
                f"some saved controllers are not run: {some([*titles])}{count} ({reason})"
            )
        if len(self._levels) > 1:
            self._notes.warn(
                "saved controllers of different levels act together here, not one level after "
                f"another: {some([*self._levels.values()])}"
            )

    @contextmanager
    def _reading(self, title: str, key: Key | None = None) -> Iterator[None]:
        title += f" on {label_of(key)}" if key else ""
        try:
            yield
        except NotRun as reason:
            self._dropped[str(reason)][title] = None
        except InputError:
            raise
        except FAULTS:
            self._dropped["its saved values cannot be read"][title] = None

    def _claim(self, controller: SavedController) -> None:
        saved = controller.attributes
        if not saved:
            raise NotRun("it cannot be read; an Excel cell cuts off a long series, JSON does not")
        table, columns = self._sets(controller)
        for place, number in enumerate(listed(saved["element_index"]) if columns else ()):
            key = table, int(number)
            with self._reading(controller.title, key):
                if number not in self._net[table].index:
                    raise NotRun("the network has no such element")
                for column in columns:
                    if earlier := self._claims[key].get(column):
                        title = f"{earlier.controller.title} on {label_of(key)}"
                        self._dropped["a later controller sets the same value"][title] = None
                    self._claims[key][column] = _Claim(controller, place)

    def _sets(self, controller: SavedController) -> tuple[str, list[str]]:
        """Return the table that a controller acts on, and what it sets there."""
        saved = controller.attributes
        kind, table = saved["kind"], saved.get("element")
        if kind in _TAP_CONTROLS:
            table = table or {"2W": "trafo", "3W": "trafo3w"}[saved["trafotype"]]
            if table not in ("trafo", "trafo3w"):
                raise NotRun("it is not on a transformer")
            return table, [_TAP]
        if kind == "DERController":
            if table != "sgen":
                raise NotRun("it is not on a static generator")
            profiles = {"p_mw": saved.get("p_profile"), "q_mvar": saved.get("q_profile")}
            columns = [c for c, names in profiles.items() if names is not None]
            return table, [_LAW, *(columns if saved.get("data_source") else ())]
        if kind != "ConstControl":
            raise NotRun("its class is not supported")
        table, column = str(table), saved["variable"]
        if saved["data_source"] is None:  # It writes back what is there.
            return table, []
        active, reactive = POWER_COLUMNS.get(table, ([], []))
        if not active or column not in (*active, *reactive, "scaling"):
            raise NotRun(f"a series of {table:.30}.{column!s:.30} is not supported")
        return table, [column]

    def _column(
        self, controller: SavedController, place: int, key: Key, column: str
    ) -> tuple[SavedSource, float]:
        saved = controller.attributes
        count = len(listed(saved["element_index"]))

        def own(name: str) -> object:
            return listed(saved[name], count)[place]

        def number(name: str) -> float:
            return float(listed(saved[name], count)[place])

        data_source = saved["data_source"]
        if saved["kind"] == "ConstControl":
            return self.series.column(data_source, own("profile_name")), number("scale_factor")
        factor = number("profile_scale") * number("pq_simultaneity_factor")
        if not saved["ts_absolute"]:
            factor *= float(self._net.sgen.sn_mva.at[key[1]])
        if not factor >= 0:
            raise NotRun("its profile has a negative scale, or is relative to a missing sn_mva")
        if column == "p_mw":
            return self.series.column(data_source, own("p_profile"), least=0.0), factor
        return self.series.column(data_source, own("q_profile")), factor
