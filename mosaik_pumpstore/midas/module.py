"""Adds the stores of `pumpstore_params` to a MIDAS scenario."""

import math
import pickle
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from mosaik_pumpstore.devices.registry import STORE_KINDS
from mosaik_pumpstore.devices.store import Placement, build_store
from mosaik_pumpstore.errors import InputError, PumpstoreWarning
from mosaik_pumpstore.hints import nearest, nearest_key
from mosaik_pumpstore.midas.buses import POWERS, Bus, Element, Grid, feeds_in
from mosaik_pumpstore.midas.settings import BusSpec, ScopeSpec, needs_of
from mosaik_pumpstore.midas.site import STORE_OUTPUTS
from mosaik_pumpstore.series.sources import open_price
from mosaik_pumpstore.spec import parse
from mosaik_pumpstore.time.clock import utc_text

try:
    from midas.scenario.upgrade_module import UpgradeModule
except ModuleNotFoundError:
    # Only MIDAS makes an instance; without it, the package can still be imported whole.
    UpgradeModule = object

_MIDAS_KEYS = ("sim_name", "cmd", "import_str", "no_db", "no_rng", "with_arl", "with_timesim")
_INHERITED_KEYS = ("step_size", "start_date", "timezone", "data_path")
_SERVE_THE_BUS = ("self-consumption", "peak-shaving", "time-of-use", "buffer-cycling")
# HDF5 keeps a table's column names in an attribute of at most this size.
_MOST_HDF5_NAME_BYTES = 65_000
_SENSOR_RANGES = {"soc_percent": (0, 100), "mode_code": (0, 99), "deviation_code": (0, 99)}


@contextmanager
def _at(key: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{key}: {error}") from None


def _check_keys(given: Sequence[Any], known: Sequence[str], where: str) -> None:
    for key in given:
        if key not in known:
            raise InputError(f"{where}.{key}: unknown key; {nearest_key(str(key), known)}")


def _box(uid: str, low: float, high: float) -> dict[str, str]:
    return {"uid": uid, "space": f"Box(low={low}, high={high}, shape=(), dtype=np.float32)"}


class _Connections(list[dict[str, Any]]):
    """A scenario's connections. Rejects power that is connected to a bus after its stores."""

    def __init__(self, earlier: list[dict[str, Any]], elements: list[Element]) -> None:
        super().__init__(earlier)
        self.elements = [*getattr(earlier, "elements", ()), *elements]

    def append(self, connection: dict[str, Any]) -> None:
        if feeds_in(connection, self.elements):
            raise InputError(
                f"{connection['from']} sends power to {connection['to']} after the stores at that "
                "bus were set up: list pumpstore after other custom_modules, once, and keep a "
                "bus's stores in one scope"
            )
        super().append(connection)


class PumpStoreModule(UpgradeModule):
    """Micro pumped-hydro plants and batteries at the buses of a MIDAS grid."""

    def __init__(self) -> None:
        super().__init__(
            module_name="pumpstore",
            default_scope_name="midasmv",
            default_sim_config_name="Pumpstore",
            default_import_str="mosaik_pumpstore.midas.simulator:MidasSimulator",
            default_cmd_str="%(python)s -m mosaik_pumpstore.midas %(addr)s",
        )

    def check_module_params(self, mp: dict[str, Any]) -> None:
        keys = [key for key, value in mp.items() if not isinstance(value, Mapping)]
        if "mapping" in mp or any(mp[key] is None for key in keys):
            raise InputError(
                "pumpstore_params needs a scope named like the grid's, with a mapping in it, as in "
                "village: {mapping: {16: {battery: {capacity_kwh: 10}}}}"
            )
        _check_keys(keys, [*_INHERITED_KEYS, *_MIDAS_KEYS], "pumpstore_params")
        mp.setdefault("start_date", self.scenario.base.start_date)
        mp.setdefault("data_path", self.scenario.base.data_path)

    def check_sim_params(self, mp: dict[str, Any]) -> None:
        self._where = where = f"pumpstore_params.{self.scope_name}"
        own = self.sim_params
        _check_keys(list(own), [*ScopeSpec.model_fields, *_MIDAS_KEYS], where)
        with _at(where):
            self._grid = Grid(self.scenario, str(own.get("grid_name", self.scope_name)))
        values = {"grid_name": self.scope_name} | {k: mp[k] for k in _INHERITED_KEYS if k in mp}
        values |= {key: value for key, value in own.items() if key not in _MIDAS_KEYS}
        if isinstance(values.get("mapping"), Mapping):
            given = values["mapping"]
            values["mapping"] = {str(bus): table for bus, table in given.items()}
            if len(values["mapping"]) < len(given):
                raise InputError(f"{where}.mapping names a bus twice, with and without quotes")
        self._scope = parse(ScopeSpec, values, where, Path(str(values["data_path"])))
        if self._scope.step_size % self._grid.step_s:
            raise InputError(
                f"{where}.step_size: the grid steps every {self._grid.step_s} s, and would miss "
                f"energy in steps of {self._scope.step_size} s: use a multiple of the grid's"
            )
        # MIDAS derives the simulator's id from this name alone.
        self.default_sim_config_name = own["sim_name"]
        # MIDAS copies the scope's keys for the simulator, to which YAML's dates cannot be sent.
        self._written = {key: own.pop(key) for key in ("mapping", "start_date") if key in own}

    def start_models(self) -> None:
        self.sim_params.update(self._written)
        self._buses: dict[int, Bus] = {}
        for index, spec in self._scope.mapping.items():
            with _at(f"{self._where}.mapping.{index}"):
                self._buses[index] = self._grid.bus(index)
                self._check_strategies(spec, self._buses[index])
                self._start_site(index, spec, self._buses[index])

    def _check_strategies(self, spec: BusSpec, bus: Bus) -> None:
        has_others = any(map(bus.is_active, bus.elements))
        for name, store in spec.stores():
            if store.strategy in _SERVE_THE_BUS and not (has_others or store.reads_voltage):
                raise InputError(
                    f"{name}: the strategy {store.strategy!r} serves the loads and generators at "
                    "its bus, and neither the grid nor an earlier module puts any there: choose "
                    "another bus or strategy, or list pumpstore last in custom_modules"
                )
            if store.strategy == "optimal" and store.control.foresight == "perfect" and has_others:
                raise InputError(
                    f"{name}: the strategy 'optimal' cannot foresee the other power at its bus: "
                    "set control: {foresight: day-ahead}"
                )
            if store.reads_voltage and bus.key is None:
                raise InputError(f"{name} reads the voltage: turn the grid's exclude_slack_bus off")
            has_others = True

    def _start_site(self, index: int, spec: BusSpec, bus: Bus) -> None:
        scope, scenario, stores = self._scope, self.scenario, spec.plain()
        end_s = scope.start_s + math.ceil(scenario.base.end / scope.step_size) * scope.step_size
        if spec.tariff.spot:
            with _at("tariff.spot"):
                open_price(spec.tariff.spot, scope.zone).require(scope.start_s, end_s)
        outlook = {"end": utc_text(end_s), "tariff": spec.tariff.plain()}
        if any(e.name.startswith("load") and bus.is_active(e) for e in bus.elements):
            # With a load in the outlook, a discharged kWh is valued at the buying price.
            outlook["load"] = {"constant_kw": 0}
        for name, (kind, *place) in spec.store_keys().items():
            outages = getattr(spec.store(name), "outages", None)
            trips = outages and outages.days_between_trips and not self.sim_params["no_rng"]
            if outages and trips and "seed" not in outages.model_fields_set:
                table = stores[kind][int(place[0])] if place else stores[kind]
                table["outages"]["seed"] = int(scenario.create_seed())

        key, eid = self._key(index), f"bus{index}"
        params = {
            "eid": eid,
            "stores": stores,
            "elements": [list(element) for element in bus.elements],
            "outlook": outlook,
            "timing": {"start": scope.start_date, "timezone": scope.zone},
        }
        self._full_id = f"{self.sid}.{eid}"
        self.start_model(key, "Site", params)
        for rank, (name, (kind, *_)) in enumerate(spec.store_keys().items()):
            child, model = self._key(index, name), STORE_KINDS[kind].model_name
            scenario.add_model(
                child, self.sim_key, model, {}, f"{self._full_id}-{name}", self._full_id
            )
            scenario.script.model_start.append(f"{child} = {key}.children[{rank}]\n")

    def guess_full_id(self, model_name: str) -> str:
        return self._full_id

    def _key(self, bus: int, store: str | None = None) -> str:
        return self.scenario.generate_model_key(self, str(bus), store)

    def _stores(self) -> Iterator[tuple[int, BusSpec, str]]:
        for index, spec in self._scope.mapping.items():
            yield from ((index, spec, name) for name in spec.store_keys())

    def connect(self) -> None:
        connect = self.connect_entities
        for index, bus in self._buses.items():
            site = self._key(index)
            for feed in bus.feeds:
                pair = feed.output, f"{feed.element.name}_{feed.power}"
                connect(feed.source_key, site, [pair], **feed.options)
            connect(site, bus.elements[0].key, [(f"carrier_{power}", power) for power in POWERS])
            signals = [(e.key, "in_service", f"{e.name}_in_service") for e in bus.elements]
            for key, output, name in [(bus.key, "vm_pu", "vm_pu"), *signals]:
                if key is not None:
                    connect(
                        key, site, [(output, name)], time_shifted=True, initial_data={output: 1}
                    )
        for index, spec, name in self._stores():
            if name in spec.setpoints:
                with _at(f"{self._where}.mapping.{index}.setpoints.{name}"):
                    source, output = self._find_output(spec.setpoints[name])
                connect(source, self._key(index, name), [(output, "p_set_mw")])
        lists = self.scenario.makelists
        elements = [element for bus in self._buses.values() for element in bus.elements]
        lists.connects = _Connections(lists.connects, elements)

    def _find_output(self, column: str) -> tuple[str, str]:
        full_id, _, output = column.rpartition(".")
        keys = {
            model["full_id"]: key
            for key, model in self.scenario.find_models("").items()
            if model["sid"] not in (self.sid, self._grid.sid) and key != "database"
        }
        if full_id not in keys:
            raise InputError(
                f"should be simulator.entity.attribute, of an earlier module other than the grid, "
                f"and there is no entity {full_id or column!r}; {nearest(full_id, list(keys))}"
            )
        return keys[full_id], output

    def connect_to_db(self) -> None:
        database, _ = self.scenario.find_first_model("store", "database")
        if database is None:
            raise InputError("the stores' results are not saved.")
        for index in self._buses:
            self.connect_entities(self._key(index), database, ["p_others_mw"])
        for index, _, name in self._stores():
            self.connect_entities(self._key(index, name), database, list(STORE_OUTPUTS))
        self._check_width(database)

    def _check_width(self, database: str) -> None:
        """Warn of a table too wide for HDF5, for which midas-store silently drops all results."""
        models, names = self.scenario.find_models(""), dict[str, list[str]]()
        if not str(models[database]["params"].get("filename")).endswith(".hdf5"):
            return
        for entry in self.scenario.makelists.connects:
            if entry["to"] == database and (model := models.get(entry["from"])):
                columns = (f"{model['eid']}___{name}".replace("-", "__") for name in entry["attrs"])
                names.setdefault(model["sid"], []).extend(columns)
        for sid, own in names.items():
            if len(pickle.dumps(own, 0)) > _MOST_HDF5_NAME_BYTES:
                warnings.warn(
                    f"{sid} sends the database {len(own)} columns, probably more than its HDF5 "
                    "file can hold. MIDAS then saves nothing, for any module: use a filename that "
                    "ends in .csv, or set no_db for that module",
                    PumpstoreWarning,
                    stacklevel=1,
                )

    def get_sensors(self) -> None:
        unbounded = -math.inf, math.inf
        for index in self._buses:
            self.scenario.sensors.append(_box(f"{self.sid}.bus{index}.p_others_mw", *unbounded))
        for index, _, name in self._stores():
            for output in STORE_OUTPUTS:
                uid = f"{self.sid}.bus{index}-{name}.{output}"
                self.scenario.sensors.append(_box(uid, *_SENSOR_RANGES.get(output, unbounded)))

    def get_actuators(self) -> None:
        for index, spec, name in self._stores():
            if "setpoint" in needs_of(spec.store(name)) and name not in spec.setpoints:
                kind = STORE_KINDS[spec.store_keys()[name][0]]
                placement = Placement(name, self._scope.start_s, self._scope.zone)
                most_mw = build_store(kind, spec.store(name), placement).rated_kw / 1000
                uid = f"{self.sid}.bus{index}-{name}.p_set_mw"
                self.scenario.actuators.append(_box(uid, -most_mw, most_mw))
