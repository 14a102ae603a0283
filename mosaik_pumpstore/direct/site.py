"""One site on the direct engine, a block of steps at a time."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from mosaik_pumpstore.arrays import Complexes, Floats
from mosaik_pumpstore.control.strategy import Situation
from mosaik_pumpstore.devices.controller import Controller
from mosaik_pumpstore.devices.kind import Description
from mosaik_pumpstore.devices.meter import METER, describe_meter
from mosaik_pumpstore.devices.registry import SERIES_KINDS
from mosaik_pumpstore.devices.series import (
    LOAD,
    PRICE,
    describe_series,
    is_unit,
    own_reactive,
    reactive_ratio,
)
from mosaik_pumpstore.devices.store import Columns, Store
from mosaik_pumpstore.grid.connection import Power, meter_row, stops_feed_in
from mosaik_pumpstore.grid.draws import SiteDraw, metered_draw
from mosaik_pumpstore.scenario.assembly import site_series, site_stores
from mosaik_pumpstore.scenario.schema import Scenario


class SiteRun:
    """Call `begin`, then `finish`. Unless it `runs_at_once`, a `Lockstep` acts in between."""

    def __init__(
        self,
        scenario: Scenario,
        name: str,
        in_detail: bool = True,
        stores: Sequence[Store] | None = None,
    ) -> None:
        """Without detail it gives only what the summary needs, and sums in place of most arrays."""
        self.name, self.spec, self._in_detail = name, scenario.sites[name], in_detail
        self.series = site_series(scenario, name)
        self.stores = site_stores(scenario, name, self.series) if stores is None else stores
        self.listens_to_grid = scenario.grid is not None and any(
            store.listens_to_grid for store in self.stores
        )
        # Market rules depend on the minimum power, which may change with the state of charge.
        self.runs_at_once = all(
            s.runs_at_once and (s.has_steady_bands or not s.has_rules) for s in self.stores
        )
        self.turn = 0
        self.neighbours: tuple[Sequence[SiteRun], Sequence[SiteRun]] = (), ()
        """If its stores serve a community: the sites of its `View`, metered and unmetered."""
        self._clock_s = scenario.time.clock_s
        self._is_on_feeder = scenario.grid is not None and not self.spec.meter.island
        self._curtails = self.spec.meter.curtail_below_eur_per_kwh is not None
        self._reads_prices = self._curtails or any(
            "prices" in s.strategy.needs for s in self.stores
        )
        self._logs_prices = in_detail or self.spec.tariff.spot is not None

    def abouts(self, with_charts: bool) -> list[Description]:
        """Describe the devices, in the order in which `finish` gives their columns."""
        name, series = self.name, self.series
        prices = (
            [describe_series(PRICE, name, self.spec.tariff, series.spot)]
            if self._logs_prices
            else []
        )
        return [
            *(
                describe_series(SERIES_KINDS[kind], name, spec, s)
                for kind, spec, s in series.sources
            ),
            *prices,
            *(store.about(with_charts) for store in self.stores),
            describe_meter(name, self.spec.meter, series.import_limit, self._clock_s),
        ]

    def begin(self, edges_s: Floats) -> None:
        """Read the series of a block of even steps."""
        self._edges_s = edges_s
        self._columns: list[Sequence[Power]] = []
        load_mw: Power = 0.0
        generation_mw: Power = 0.0
        self.load_mvar: Power = 0.0
        self.units_mva: list[tuple[bool, Floats | Complexes]] = []
        """For each of its `feeder_units`: whether it generates, and what it would draw."""
        self._meter: Sequence[Power] = ()
        for kind, spec, source in self.series.sources:
            power_mw = source.means(edges_s) / 1000
            self._columns.append([power_mw])
            if kind == LOAD.name:
                load_mw = load_mw + power_mw
            else:
                generation_mw = generation_mw + power_mw
            if ratio := reactive_ratio(spec):
                self.load_mvar = self.load_mvar + ratio * power_mw
            if not self._is_on_feeder:
                if reactive := own_reactive(spec, source):
                    self.load_mvar = self.load_mvar + reactive(power_mw)
            elif is_unit(spec):
                draws = kind == LOAD.name
                self.units_mva.append((not draws, power_mw * (1 + 1j * ratio if draws else -1)))
        steps = len(edges_s) - 1
        self.load_mw = np.broadcast_to(load_mw, steps)
        self.generation_mw = np.broadcast_to(generation_mw, steps)

        self.prices_eur_per_mwh: Sequence[Floats | float] = (math.nan, math.nan)
        if self._logs_prices or self._reads_prices:
            prices = self.series.prices(edges_s)
            self.prices_eur_per_mwh = prices.buy, prices.sell
            if self._logs_prices:
                self._columns.append([price for price in prices if price is not None])
        self.store_columns: list[Columns] = []

    def community_mw(self) -> Power:
        """Return the other members' net consumption, as this site's stores see it."""
        metered, unmetered = self.neighbours
        drawn_mw: list[Power] = [site._meter[0] - site._meter[1] for site in metered]
        return sum([*drawn_mw, *(site.load_mw - site.generation_mw for site in unmetered)], 0.0)

    @cached_property
    def _controllers(self) -> list[Controller]:
        return [Controller([store]) for store in self.stores]

    def _run_at_once(self) -> None:
        edges_s, load_mw, generation_mw = self._edges_s, self.load_mw, self.generation_mw
        prices = [price / 1000 for price in self.prices_eur_per_mwh]
        for controller in self._controllers:
            for before in self.store_columns[-1:]:
                load_mw = load_mw + before["P_load[MW]"]
                generation_mw = generation_mw + before["P_gen[MW]"]
            step_s = edges_s[1] - edges_s[0]
            now = Situation(edges_s[:-1], step_s, 1000 * generation_mw, 1000 * load_mw, *prices)
            now = now._replace(community_kw=1000 * self.community_mw())
            self.store_columns.append(controller.run(edges_s, now, self._in_detail))

    def finish(self) -> list[Sequence[Power]]:
        """Return each device's columns for the block."""
        if self.runs_at_once:
            self._run_at_once()
        charge_mw, discharge_mw, store_mvar, lift_mw = (
            sum((columns.get(name, 0.0) for columns in self.store_columns), 0.0)
            for name in ("P_load[MW]", "P_gen[MW]", "Q_load[MVar]", "P_lift[MW]")
        )
        sell = self.prices_eur_per_mwh[1] if self._curtails else 0.0
        self._meter = meter_row(
            self.spec.meter,
            self.load_mw,
            self.generation_mw,
            charge_mw - discharge_mw,
            self.load_mvar,
            store_mvar,
            lift_mw,
            sell,
        )
        stores = [list(columns.values()) for columns in self.store_columns]
        metered = list(self._meter[: len(METER.columns)])
        if self.series.import_limit.source:
            metered.append(self.series.import_limits_kw(self._edges_s) / 1000)
        if self._curtails:
            metered.append(stops_feed_in(self.spec.meter, sell))
        return [*self._columns, *stores, metered]

    def draw(self) -> SiteDraw:
        """Return the block's draw from the grid. Until it is finished, that is its demand alone."""
        if self._meter:
            return metered_draw(self._meter, self.units_mva)
        units = [[0 if generates else mva] * 3 for generates, mva in self.units_mva]
        return SiteDraw(0, 0, self.load_mw + 1j * self.load_mvar, units)
