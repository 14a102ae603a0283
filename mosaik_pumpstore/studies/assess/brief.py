"""What an assessment is given: the site without stores, its terrain, and the stores' keys."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from mosaik_pumpstore.devices.store_spec import PumpStoreSpec
from mosaik_pumpstore.dotted import join_key, split_key
from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.hints import nearest
from mosaik_pumpstore.hydraulics.reservoirs import BASINS, usable_m3
from mosaik_pumpstore.hydraulics.specification import ANY_MACHINE, HEADS_M
from mosaik_pumpstore.hydraulics.terrain import TerrainSpec
from mosaik_pumpstore.scenario.loader import with_overrides
from mosaik_pumpstore.scenario.schema import Scenario
from mosaik_pumpstore.spec import parse
from mosaik_pumpstore.studies.assess.period import ANY_YEAR, with_period

Table = dict[str, Any]

PLANT, BATTERY = STORES = ("pumpstore", "battery")
_STAND_INS: dict[str, Table] = {
    PLANT: {"machine": ANY_MACHINE, "head_m": 1.0, "volume_m3": 1.0},
    BATTERY: {"capacity_kwh": 1.0},
}
# Keys that apply to one size only, grouped by the part. They are kept if that part exists.
_CHOSEN = {
    "": "head_m volume_m3 water_m3 lower.volume_m3 penstock.valve_closing_s penstock.air_vessel_m3 "
    "costs.air_vessel_eur capacity_kwh power_kw converter_kva",
    "machine": "machine units inertia_kg_m2 turbine turbine_units turbine_regulation turbine_drive "
    "turbine_inertia_kg_m2 costs.machine_eur",
    "drive": "regulation drive.rated_kw drive.converter_kva drive.synchronous_rpm "
    "drive.turbine_synchronous_rpm costs.drive_eur",
    "penstock": "penstock.diameter_m penstock.length_m penstock.slope penstock.sections "
    "penstock.pressure_rating_bar penstock.wall_mm penstock.valve_diameter_m",
}
_WATER_KEYS = ("withdrawal_m3_per_day", "reserve_m3", "inflow_m3h")


@dataclass(frozen=True)
class Brief:
    """`tables` holds, for each kind of store, the user's keys that every design keeps."""

    scenario: Scenario
    site: str
    terrain: TerrainSpec
    tables: dict[str, Table]
    plant: PumpStoreSpec
    """The plant's table with its defaults. Its sizes stand in for those of a design."""
    warnings: list[str]
    notes: list[str]

    def key(self, *path: str) -> str:
        return join_key("sites", self.site, *path)

    def exists(self, part: str) -> bool:
        return part in self.plant.costs.existing

    @property
    def has_inflow(self) -> bool:
        return _is_given(self.plant.upper.inflow_m3h)

    @property
    def lifts_water(self) -> bool:
        """Whether the site needs a pump even without storage."""
        return _is_given(self.plant.upper.withdrawal_m3_per_day) or _is_given(
            self.plant.upper.reserve_m3
        )


def merged(table: Table, more: Table) -> Table:
    """Return a copy of `table` with further keys, also in the tables within it."""
    whole = copy.deepcopy(table)
    for key, value in more.items():
        is_nested = isinstance(value, dict) and isinstance(whole.get(key), dict)
        whole[key] = merged(whole[key], value) if is_nested else copy.deepcopy(value)
    return whole


class Request:
    """Lets a scenario leave out what an assessment finds itself: call `complete`, then `brief`."""

    def __init__(self, site: str | None) -> None:
        self._site = site or ""
        self._filled: dict[str, list[str]] = {}
        self._warnings: list[str] = []
        self._has_period, self._step = True, None

    def complete(self, values: Table) -> Table:
        """Fill in placeholders. Malformed values are left for the validation to report."""
        sites = values.get("sites")
        if not isinstance(sites, Mapping) or not all(isinstance(s, dict) for s in sites.values()):
            return values
        self._site = self._site or only_site(sites)
        if self._site not in sites:
            raise InputError(f"no site is called {self._site!r}; {nearest(self._site, [*sites])}")
        for kind, stand_ins in _STAND_INS.items():
            if isinstance(table := sites[self._site].get(kind), dict):
                self._filled[kind] = [key for key in stand_ins if table.get(key) is None]
                table |= {key: stand_ins[key] for key in self._filled[kind]}
        values.setdefault("name", f"Storage for {self._site}")
        time, terms = (values.setdefault(key, {}) for key in ("time", "economics"))
        if isinstance(terms, dict) and terms.get("cost_basis") is None:
            terms["cost_basis"] = "2026"
        if isinstance(time, dict) and time.get("start") is None and time.get("end") is None:
            self._has_period, self._step = False, time.get("step")
            time |= ANY_YEAR
            if time.get("timezone") is None:
                self._warnings.append(
                    "No time zone is given (time.timezone or --timezone), so clock times count as "
                    "UTC. If the site lies elsewhere, a load without its own time zone is shifted "
                    "relative to the PV."
                )
        return values

    def brief(self, scenario: Scenario) -> Brief:
        name, site = self._site, scenario.sites[self._site]
        where = join_key("sites", name)
        if (terrain := site.terrain) is None:
            raise InputError(
                f"{where}: assess needs the terrain; add a table [{where}.terrain] with head_m "
                "and distance_m, or give --head-m and --distance-m"
            )
        if not HEADS_M[0] <= terrain.head_m <= HEADS_M[1]:
            raise InputError(
                f"{where}.terrain.head_m: a pump can be specified for {HEADS_M[0]:g} to "
                f"{HEADS_M[1]:g} m, not for {terrain.head_m:g}"
            )
        if scenario.time.events:
            raise InputError(
                "time.events: assess tries too many designs for event-based steps; set it to false"
            )
        tables = {kind: self._kept(kind, getattr(site, kind), where) for kind in STORES}
        _add_water(terrain, tables[PLANT], where)
        plant = parse(PumpStoreSpec, _STAND_INS[PLANT] | tables[PLANT], f"{where}.{PLANT}")
        terrain = self._with_basins(terrain, getattr(site, PLANT), where)
        _check_basins(terrain, plant, where)
        bare = {f"{where}.{key}": None for key in (*STORES, "terrain", "priority")}
        scenario = with_overrides(scenario, bare)
        notes: list[str] = []
        if not self._has_period:
            scenario, notes = with_period(scenario, name)
            scenario = with_overrides(scenario, {"time.step": self._step or scenario.time.step})
        return Brief(scenario, name, terrain, tables, plant, self._warnings, notes)

    def _kept(self, kind: str, spec: Any, where: str) -> Table:
        """Return the keys of a store's table that hold for any size, and name the others."""
        if isinstance(spec, list):
            raise InputError(
                f"{where}.{kind}: assess designs one store of each kind; give a table, not a list"
            )
        if spec is None:
            return {}
        table = spec.model_dump(mode="json", exclude_unset=True, exclude_none=True)
        for key in self._filled[kind]:
            del table[key]
        if spec.costs.only_items:
            raise InputError(
                f"{where}.{kind}.costs.only_items: assess must price every size; give unit "
                "prices, such as reservoir_eur_per_m3 or battery_eur_per_kwh"
            )
        existing = getattr(spec.costs, "existing", ())
        _check_existing(existing, table, f"{where}.{kind}")
        chosen = (keys.split() for part, keys in _CHOSEN.items() if part not in existing)
        if replaced := [key for keys in chosen for key in keys if _removed(table, key)]:
            self._warnings.append(
                f"These keys of {where}.{kind} apply to one design only, and are replaced by the "
                "search: "
                f"{', '.join(replaced)}. Its other keys apply to every design."
            )
        return table

    def _with_basins(
        self, terrain: TerrainSpec, plant: PumpStoreSpec | None, where: str
    ) -> TerrainSpec:
        """Add the plant's existing reservoirs to the terrain, unless the terrain gives them."""
        update: dict[str, object] = {}
        for name in BASINS:
            if (
                not plant
                or name not in plant.costs.existing
                or f"{name}_m3" in terrain.model_fields_set
            ):
                continue
            basin = getattr(plant, name)
            volume_m3 = basin.volume_m3 if basin and name == "lower" else None
            if name == "upper" and "volume_m3" not in self._filled[PLANT]:
                volume_m3 = plant.volume_m3
            if basin and not (volume_m3 or basin.has_own_capacity):
                raise InputError(f'{where}: costs.existing names "{name}"; give terrain.{name}_m3')
            update[f"{name}_m3"] = (volume_m3 or usable_m3(basin)) if basin else "lake"
        return terrain.model_copy(update=update)


def only_site(sites: object) -> str:
    """Return the one site with a terrain, or else the one site."""
    sites = sites if isinstance(sites, Mapping) else {}
    named = [n for n, site in sites.items() if isinstance(site, Mapping) and site.get("terrain")]
    named = named or list(sites)
    if len(named) != 1:
        shown = ", ".join(map(repr, named[:12])) or "there is none"
        raise InputError(f"say which site to assess with --site (site= in Python): {shown}")
    return named[0]


def _check_existing(existing: Sequence[str], table: Table, where: str) -> None:
    needs = {
        "machine": ("its data as `machine`", "machine" in table),
        "drive": ('"machine" in that list too', "machine" in existing),
        "penstock": ("penstock.diameter_m", "diameter_m" in table.get("penstock", {})),
    }
    for part, (what, is_met) in needs.items():
        if part in existing and not is_met:
            raise InputError(f'{where}.costs.existing names "{part}", which needs {what}')


def _removed(table: Table, key: str) -> bool:
    *parents, last = split_key(key)
    for parent in parents:
        table = table.get(parent, {})
    return bool(table.pop(last, None))


def _is_given(flow: object) -> bool:
    return any(flow) if isinstance(flow, list | tuple) else bool(flow)


def _add_water(terrain: TerrainSpec, table: Table, where: str) -> None:
    """Put the terrain's water into the plant's table."""
    given = terrain.model_dump(mode="json", exclude_unset=True)
    for key in filter(given.get, _WATER_KEYS):
        upper = table.setdefault("upper", {})
        if _is_given(upper.get(key)) and upper[key] != given[key]:
            raise InputError(f"{where}: give {key} in terrain or in pumpstore.upper, not in both")
        upper[key] = given[key]


def _check_basins(terrain: TerrainSpec, plant: PumpStoreSpec, where: str) -> None:
    if terrain.lower_m3 == "lake" and plant.lower:
        raise InputError(f'{where}: terrain.lower_m3 = "lake" contradicts pumpstore.lower')
    inflows = (basin.inflow_m3h for basin in (plant.upper, plant.lower) if basin)
    has_source = terrain.lower_m3 == "lake" or any(map(_is_given, inflows))
    if _is_given(plant.upper.withdrawal_m3_per_day) and not has_source:
        raise InputError(
            f'{where}: the water that is withdrawn needs a source; set terrain.lower_m3 = "lake" '
            "(--lower-m3 lake) for a lake or a river, or give an inflow"
        )
