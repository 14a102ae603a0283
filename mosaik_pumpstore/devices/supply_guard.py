"""Keeps a fleet's setpoints within what its sites' connections can supply and its rules allow."""

from collections.abc import Sequence

import numpy as np

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.control.import_limit import HeldLimits, ImportLimit
from mosaik_pumpstore.control.market_rules import RULES, within_rules
from mosaik_pumpstore.control.strategy import Situation
from mosaik_pumpstore.control.supply import SUPPLIED, TRACE_KW, within_supply
from mosaik_pumpstore.devices.store import Fleet, Store

# An event-driven store that is keeping an import limit checks its reserve at this interval.
_LOOK_S = 900.0


class SupplyGuard:
    """For stores on an island, behind an import limit or under market rules.

    The fleet's other stores are not affected.
    """

    def __init__(self, stores: Sequence[Store], fleet: Fleet) -> None:
        self._fleet, outlooks = fleet, [store.strategy.context.outlook for store in stores]
        self._stores = np.array(
            [(s.least_charge_kw, s.holds_limit, not s.strategy.elementwise) for s in stores],
            SUPPLIED,
        )
        self._has_limits = any(store.holds_limit for store in stores)
        self._limits = [o.import_limit if o else ImportLimit(None, "UTC") for o in outlooks]
        self._held = HeldLimits(self._limits)
        self._backup_kw = np.array([store.strategy.context.supply_kw for store in stores])
        self._kept_kw = np.array([store.later_standby_kw for store in stores])
        self._supply_kw = self._spare_kw = self._backup_kw
        self._rules = None
        if any(store.has_rules for store in stores):
            self._rules = np.array([store.market_rules for store in stores], RULES)
        self._first = stores[0]

    def move_to(self, start_s: float, end_s: float) -> None:
        """Take the limits of the next step."""
        if self._has_limits and end_s > self._held.first_change_s:
            self._held.move_to(start_s, end_s)
            self._supply_kw = np.minimum(self._backup_kw, self._held.kw - self._kept_kw)

    def keep(self, setpoints: Floats, inputs: Floats, rules: bool = True) -> None:
        """Change `setpoints[field, store, 1]` for that step, given the controller's inputs.

        Without `rules`, a store may charge from the grid in spite of its settings.
        """
        generation_kw, load_kw = 1000 * inputs[:2]
        self._keep(setpoints, generation_kw + self._supply_kw - load_kw)
        if self._rules is not None:
            self._obey(setpoints, generation_kw - load_kw, inputs[3], self._fleet.bands_kw, rules)

    def keep_steps(
        self, setpoints: Floats, edges_s: Floats, now: Situation, rules: bool = True
    ) -> None:
        """Change `setpoints[field, 1, step]` of a single store that `runs_at_once`."""
        supply_kw = self._backup_kw
        if self._has_limits:
            supply_kw = self._limits[0].lowest_kw(edges_s) - self._kept_kw
        self._keep(setpoints, now.generation_kw + supply_kw - now.load_kw)
        if self._rules is not None:
            surplus_kw, bands_kw = now.generation_kw - now.load_kw, self._first.widest_bands_kw()
            sell = np.full(len(surplus_kw), 1000 * now.sell_eur_per_kwh)
            self._obey(setpoints, surplus_kw, sell, np.array([bands_kw]), rules)

    def _obey(
        self, setpoints: Floats, surplus_kw: Floats, sell: Floats, bands_kw: Floats, rules: bool
    ) -> None:
        """The rules come last: a turbine does not export to hold an import limit."""
        assert self._rules is not None
        rounded_kw = self._fleet.feasible_kw(setpoints)[1].reshape(-1)
        flat, sell = setpoints.reshape(len(setpoints), -1), np.ascontiguousarray(sell)
        within_rules(self._rules, flat, surplus_kw, sell, rounded_kw, bands_kw, not rules)

    def _keep(self, setpoints: Floats, spare_kw: Floats) -> None:
        flat, self._spare_kw = setpoints.reshape(len(setpoints), -1), spare_kw
        feasible_kw, socs = flat, spare_kw  # not read without a limit
        if self._has_limits:
            feasible_kw = self._fleet.feasible_kw(setpoints).reshape(2, -1)
            socs = self._fleet.socs()
        within_supply(self._stores, flat, spare_kw, feasible_kw, socs)

    def shorten(self, time_s: float, durations_s: Floats) -> None:
        """Shorten event-driven steps to end when their setpoints may no longer fit the limit."""
        if self._has_limits:
            np.minimum(durations_s, self._held.until_s - time_s, out=durations_s)
            is_holding = self._stores["holds_limit"] & (self._spare_kw < -TRACE_KW)
            np.minimum(durations_s, _LOOK_S - time_s % _LOOK_S, out=durations_s, where=is_holding)
