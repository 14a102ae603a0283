"""Whether a feeder keeps its limits at one factor on the PV."""

from itertools import compress
from typing import NamedTuple

import numpy as np

from mosaik_pumpstore.arrays import Floats, Ints
from mosaik_pumpstore.dotted import split_key
from mosaik_pumpstore.grid.draws import SiteDraws
from mosaik_pumpstore.grid.feeder import Feeder
from mosaik_pumpstore.scenario.assembly import site_buses
from mosaik_pumpstore.scenario.loader import with_overrides
from mosaik_pumpstore.scenario.schema import Scenario
from mosaik_pumpstore.studies import scale_factors
from mosaik_pumpstore.studies.hosting.draws import Move, StorelessSites, draws
from mosaik_pumpstore.time.clock import utc_text

_SUSPECTS = 200
# The PV worsens a violation if it adds this share of the limit. Where the PV has influence, the
# share is just above the solvers' error; elsewhere it is larger.
_TOUCH_NEAR, _TOUCH_FAR = 1e-5, 1e-3


class Breach(NamedTuple):
    limit: str
    """A key of the grid, or "power flow" if that did not converge."""
    time: str
    value: float | None = None
    element: str | None = None
    bound: float | None = None
    without_pv: bool = False
    """Whether that limit is broken without the PV too."""

    @property
    def excess(self) -> float:
        """How far the value is beyond the bound, as a share of it."""
        return abs(self.value / self.bound - 1) if self.value and self.bound else np.inf


class Check:
    """`pv` holds the keys that a factor scales, with their present values."""

    def __init__(
        self, scenario: Scenario, feeder: Feeder, pv: dict[str, float], move: Move | None
    ) -> None:
        self._scenario, self._feeder, self._pv, self._move = scenario, feeder, pv, move
        self._positions = site_buses(scenario, feeder)
        self._without_pv = StorelessSites(self._scaled(0.0), self._positions)
        growing = {self._positions[split_key(key)[1]] for key in pv}
        is_near = feeder.limits.within(feeder.model.influence(sorted(growing)))
        self._near = {each.element for each in compress(feeder.limits.checks, is_near)}
        self._touch = np.where(is_near, _TOUCH_NEAR, _TOUCH_FAR)
        self._suspects_s = np.empty(0)
        self._spared: dict[tuple[str, str | None], Breach] = {}
        self.untouched: list[Breach] = []
        """The violations that the PV does not worsen, from the last full scan that passed."""

    def _scaled(self, factor: float) -> Scenario:
        return with_overrides(self._scenario, scale_factors.scaled(self._pv, factor))

    def is_near(self, breach: Breach) -> bool:
        """Whether the PV has influence on its element."""
        return breach.element in self._near

    def scan(self, factor: float) -> Breach | None:
        """Run all steps until one breaks a limit."""
        if (breach := self._scan(self._scaled(factor), all_steps=True)) is None:
            self.untouched = list(self._spared.values())
        return breach

    def scan_suspects(self, factor: float) -> Breach | None:
        """Solve only the steps with the most export, and those that have broken a limit."""
        return self._scan(self._scaled(factor), all_steps=False)

    def _scan(self, scenario: Scenario, all_steps: bool) -> Breach | None:
        self._spared = {}
        for edges_s, drawn in draws(scenario, self._feeder, self._move):
            steps = np.arange(len(edges_s) - 1)
            if not all_steps:
                net_mw = np.asarray(sum(drawn.load_mva.values(), np.zeros(len(steps)))).real
                most_export = np.argsort(net_mw, kind="stable")[:_SUSPECTS]
                steps = np.union1d(most_export, steps[np.isin(edges_s[:-1], self._suspects_s)])
            if breach := self._judge(edges_s, drawn, steps):
                return breach
        return None

    def _judge(self, edges_s: Floats, drawn: SiteDraws, chosen: Ints) -> Breach | None:
        feeder, limits = self._feeder, self._feeder.limits
        before: SiteDraws | None = None
        found: list[tuple[float, Breach]] = []
        suspects = [np.empty((2, 0))]
        for steps, values in feeder.scan(edges_s, drawn, chosen):
            excess = limits.excess(values)
            # Taps have a history, so with them every step is solved without the PV too.
            rows = np.flatnonzero((excess.max(axis=1) > 0) | bool(feeder.model.tap_changers))
            if not len(rows):
                continue
            before = before or self._before(edges_s, drawn)
            ((_, values_before),) = feeder.scan(edges_s, before, steps[rows], case=1)
            times_s, values, excess = edges_s[steps[rows]], values[rows], excess[rows]
            excess_before = limits.excess(values_before)
            was_broken = (excess_before > 0) & np.isfinite(excess_before)
            is_spared = was_broken & (excess > 0) & (excess <= excess_before + self._touch)
            for check in np.flatnonzero(is_spared.any(axis=0)):
                row = np.where(is_spared[:, check], excess[:, check], 0).argmax()
                breach = self._breach(times_s[row], check, values[row, check], True)
                self._spared.setdefault((breach.limit, breach.element), breach)
            excess[is_spared] = 0.0
            row, check = np.unravel_index(excess.argmax(), excess.shape)
            if excess[row, check] > 0:
                breach = self._breach(
                    times_s[row], check, values[row, check], was_broken[row, check]
                )
                found.append((excess[row, check], breach))
                suspects.append(np.array([times_s, excess.max(axis=1)]))
                if feeder.model.tap_changers:
                    break
        times_s, worst = np.hstack(suspects)
        order = np.argsort(-worst, kind="stable")[: min(_SUSPECTS, (worst > 0).sum())]
        self._suspects_s = np.union1d(self._suspects_s, times_s[order])
        return max(found, key=lambda each: each[0])[1] if found else None

    def _before(self, edges_s: Floats, drawn: SiteDraws) -> SiteDraws:
        """Return the draws without the PV, while the stores do as they did with it."""
        bare = self._without_pv.draws(edges_s)
        load_mva = dict(bare.load_mva)
        for position, store_mva in drawn.store_mva.items():
            load_mva[position] = np.add(load_mva.get(position, 0j), store_mva)
        return bare._replace(load_mva=load_mva)

    def _breach(self, time_s: float, number: np.integer, value: float, without_pv: bool) -> Breach:
        if np.isnan(value):
            return Breach("power flow", utc_text(time_s))
        check = self._feeder.limits.checks[number]
        return Breach(
            check.limit,
            utc_text(time_s),
            float(value),
            check.element,
            check.bound,
            bool(without_pv),
        )
