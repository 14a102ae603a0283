"""One site on the direct engine."""

import math
from typing import Any

import numpy as np

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.control.strategy import Situation
from mosaik_pumpstore.devices.series import price_about, reactive_ratio, source_about
from mosaik_pumpstore.devices.store import P_GEN, P_LOAD, Q_LOAD
from mosaik_pumpstore.grid.connection import METER_COLUMNS, meter_about, meter_row
from mosaik_pumpstore.scenario.assembly import site_series, site_stores
from mosaik_pumpstore.scenario.schema import Scenario


class SiteRun:
    """Runs block by block: `begin`, then `run_alone` or a loop over `try_step`, then `finish`."""

    def __init__(self, scenario: Scenario, name: str, in_detail: bool = True) -> None:
        """Without detail it gives only what the summary needs, and sums in place of most arrays."""
        self.name, self.spec, self._in_detail = name, scenario.sites[name], in_detail
        self.outlook = site_series(scenario, name)
        self.stores = site_stores(scenario, name, self.outlook)
        self.listens_to_grid = scenario.grid is not None and any(
            store.listens_to_grid for store in self.stores
        )
        self._reads_prices = any("prices" in store.strategy.needs for store in self.stores)
        self._logs_prices = in_detail or self.spec.tariff.spot is not None

    def abouts(self, with_charts: bool) -> list[dict[str, Any]]:
        """Describe the devices, in the order in which `finish` gives their columns."""
        name, outlook = self.name, self.outlook
        return [
            *(source_about(kind, name, spec, source) for kind, spec, source in outlook.sources),
            *([price_about(name, self.spec.tariff, outlook.spot)] if self._logs_prices else []),
            *(store.about(with_charts) for store in self.stores),
            meter_about(self.spec.meter, name),
        ]

    def begin(self, edges_s: Floats) -> None:
        """Read the series of a block of even steps."""
        self._edges_s = edges_s
        self._columns: list[list[Any]] = []
        load_mw: Any = 0.0
        generation_mw: Any = 0.0
        self._load_mvar: Any = 0.0
        for kind, spec, source in self.outlook.sources:
            power_mw = source.means(edges_s) / 1000
            self._columns.append([power_mw])
            if kind == "load":
                load_mw = load_mw + power_mw
            else:
                generation_mw = generation_mw + power_mw
            if ratio := reactive_ratio(spec):
                self._load_mvar = self._load_mvar + ratio * power_mw
        steps = len(edges_s) - 1
        self._load_mw = np.broadcast_to(load_mw, steps)
        self._generation_mw = np.broadcast_to(generation_mw, steps)
        self._prices: Any = (math.nan, math.nan)
        if self._logs_prices or self._reads_prices:
            prices = self.outlook.prices(edges_s)
            self._prices = (prices.buy / 1000, prices.sell / 1000)
            if self._logs_prices:
                self._columns.append([price for price in prices if price is not None])
        self._store_columns: list[dict[str, Any]] = []
        self._rows: list[Floats] = []

    def run_alone(self) -> None:
        """Run the block for stores that do not listen to the grid."""
        if not all(store.runs_at_once for store in self.stores):
            self.prepare_steps()
            for step in range(len(self._edges_s) - 1):
                self.try_step(step)
            return
        edges_s, load_mw, generation_mw = self._edges_s, self._load_mw, self._generation_mw
        for store in self.stores:
            if self._store_columns:
                load_mw = load_mw + self._store_columns[0]["P_load[MW]"]
                generation_mw = generation_mw + self._store_columns[0]["P_gen[MW]"]
            step_s = edges_s[1] - edges_s[0]
            now = Situation(
                edges_s[:-1], step_s, 1000 * generation_mw, 1000 * load_mw, *self._prices
            )
            self._store_columns.append(store.run(edges_s, now, self._in_detail))

    def prepare_steps(self) -> None:
        """Get ready for `try_step`."""
        steps = len(self._edges_s) - 1
        series = (self._edges_s[:-1], self._generation_mw, self._load_mw, self._load_mvar)
        self._inputs = np.column_stack(np.broadcast_arrays(*series, *self._prices)).tolist()
        self._step_s = float(self._edges_s[1] - self._edges_s[0])
        self._rows = [np.empty((steps, len(store.body.columns))) for store in self.stores]

    def try_step(self, step: int, vm_pu: float = 1.0, relief: float = 0.0) -> None:
        """Step the stores in order of priority. The last try of a step stands."""
        time_s, generation_mw, load_mw, _, buy, sell = self._inputs[step]
        socs = []
        for store in self.stores:
            store.move_to(time_s)
            socs.append(store.body.soc)
        for rank, store in enumerate(self.stores):
            other_soc = socs[1 - rank] if len(socs) == 2 else math.nan
            powers_kw = 1000 * generation_mw, 1000 * load_mw
            now = Situation(time_s, self._step_s, *powers_kw, buy, sell, socs[rank], 0.0, other_soc)
            self._rows[rank][step] = values = store.step(now, vm_pu, relief)
            load_mw += values[P_LOAD]
            generation_mw += values[P_GEN]

    def draw_mva(self, step: int) -> complex:
        """Return what the site draws from the grid in the step last tried."""
        _, generation_mw, load_mw, load_mvar, _, _ = self._inputs[step]
        charge_mw, discharge_mw, store_mvar = (
            sum(store.values[place] for store in self.stores) for place in (P_LOAD, P_GEN, Q_LOAD)
        )
        store_mw = charge_mw - discharge_mw
        row = meter_row(self.spec.meter, load_mw, generation_mw, store_mw, load_mvar, store_mvar)
        return complex(row[0] - row[1], row[2])

    def finish(self) -> list[list[Any]]:
        """Return each device's columns for the block."""
        for store, rows in zip(self.stores, self._rows, strict=False):
            self._store_columns.append(dict(zip(store.body.columns, rows.T, strict=True)))
        charge_mw, discharge_mw, store_mvar = (
            sum((columns[name] for columns in self._store_columns), 0.0)
            for name in ("P_load[MW]", "P_gen[MW]", "Q_load[MVar]")
        )
        self._meter = meter_row(
            self.spec.meter,
            self._load_mw,
            self._generation_mw,
            charge_mw - discharge_mw,
            self._load_mvar,
            store_mvar,
        )
        stores = [list(columns.values()) for columns in self._store_columns]
        return [*self._columns, *stores, self._meter[: len(METER_COLUMNS)]]

    def draws_mva(self) -> tuple[Any, Any]:
        """Return the finished block's draw from the grid, and the part that storage causes."""
        imported_mw, exported_mw, mvar, *_, store_mw, store_mvar = self._meter
        return imported_mw - exported_mw + 1j * mvar, store_mw + 1j * store_mvar
