"""The strategies that a design may use, limited to those that simulate a year quickly."""

from collections.abc import Iterator, Mapping
from itertools import product

import numpy as np

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.control.price_threshold import own_use_counts
from mosaik_pumpstore.control.spec import ControlSpec
from mosaik_pumpstore.scenario.assembly import site_series
from mosaik_pumpstore.scenario.loader import with_overrides
from mosaik_pumpstore.studies.assess.brief import PLANT, STORES, Brief, Table
from mosaik_pumpstore.studies.assess.choice import Choice, OffLattice, rounded

_QUANTILES = (0, 0.01, 0.025, 0.05, *np.arange(0.1, 0.96, 0.05).tolist(), 0.975, 0.99, 1)
_PEAK_STEP, _PEAK_STEPS = 0.02, range(1, 50)
_THRESHOLDS = ("charge_below_eur_per_kwh", "discharge_above_eur_per_kwh")
_CYCLES_PER_DAY = (1, 2)
_MOST_STEPS = 100_000
_NEAR_EUR_PER_KWH = 1e-4


class Rules:
    """Proposes strategies and their settings. A store whose table names a strategy keeps it."""

    def __init__(self, brief: Brief) -> None:
        self._brief, time = brief, brief.scenario.time
        site, series = brief.scenario.sites[brief.site], site_series(brief.scenario, brief.site)
        self._edges_s = edges_s = np.linspace(
            time.start_s, time.end_s, min(time.steps, _MOST_STEPS) + 1
        )
        generation_kw, load_kw = series.powers_kw(edges_s)
        self.peak_kw = float(max(generation_kw.max(), load_kw.max()))
        self._import_kw = float((load_kw - generation_kw).max())
        self._shaves = bool(site.tariff.demand_charge_eur_per_kw) and self._import_kw > 0
        self._prices: list[float] = []
        if not (site.tariff.is_flat or site.meter.island):
            buy = self._buy_eur_per_kwh({})
            self._spread = buy.mean(), buy.std()
            levels = np.unique(np.quantile(buy, _QUANTILES, method="inverted_cdf").round(4))
            # Each threshold lies just above a price that occurs. The first buys nothing.
            self._prices = [levels[0] - 2 * _NEAR_EUR_PER_KWH, *levels] if len(levels) > 1 else []

    @property
    def could_plan(self) -> bool:
        """Whether knowing the future would be worth much."""
        return self._shaves or bool(self._prices)

    def alternatives(self, store: str, choice: Choice) -> Iterator[Choice]:
        """Yield the design on self-consumption, and on a few likely settings of each other rule."""
        if "strategy" in self._brief.tables[store]:
            return
        yield choice.with_rule(store)
        count = len(self._prices)
        if count and self._follows_days_quickly(store):
            yield choice.with_rule(store, gap=1)
        for low in sorted({count // 8 + 1, count // 3, count // 2} if count else ()):
            for gap in sorted({1, max(count // 3, 1)}):
                yield choice.with_rule(store, low, gap)
        # Where the water is needed anyway, it may pay only to lift it cheaply.
        for low in (0, 1) if count > 4 and store == PLANT else ():
            yield choice.with_rule(store, low, count - 2 - low)
        for peak in (6, 12, 20) if self._shaves else ():
            yield choice.with_rule(store, peak=peak)

    def _follows_days_quickly(self, store: str) -> bool:
        """Whether daily thresholds are fast. With a load and fees, they take 30 times as long."""
        brief = self._brief
        control = ControlSpec(**brief.tables[store].get("control", {}))
        return not own_use_counts(brief.scenario.sites[brief.site], control)

    def keys(self, store: str, choice: Choice) -> Table:
        low, gap, peak = choice.rule(store)
        if peak is not None:
            if peak not in _PEAK_STEPS:
                raise OffLattice
            peak_kw = rounded(self._import_kw * (1 - _PEAK_STEP * peak))
            return {"strategy": "peak-shaving", "control": {"peak_kw": peak_kw}}
        if gap is None:
            return {}
        if low is None:
            if gap not in _CYCLES_PER_DAY:
                raise OffLattice
            return {"strategy": "price-threshold", "control": {"cycles_per_day": gap}}
        if not 0 <= low < low + gap <= len(self._prices):
            raise OffLattice
        below = self._prices[low] + _NEAR_EUR_PER_KWH / 2
        above = self._prices[low + gap - 1] + _NEAR_EUR_PER_KWH
        control = {
            key: round(float(v), 5) for key, v in zip(_THRESHOLDS, (below, above), strict=True)
        }
        return {"strategy": "price-threshold", "control": control}

    def retuned(self, design: Table, drawn: Mapping[str, object]) -> dict[str, object]:
        """Return a design's thresholds moved along with the prices, as its owner would."""
        brief, found = self._brief, {}
        ruled = [s for s in STORES if s in design and "strategy" not in brief.tables[s]]
        if ruled := [s for s in ruled if _THRESHOLDS[0] in design[s].get("control", {})]:
            buy, (mean, spread) = self._buy_eur_per_kwh(drawn), self._spread
            for store, key in product(ruled, _THRESHOLDS):
                moved = buy.mean() + (design[store]["control"][key] - mean) * buy.std() / spread
                found[brief.key(store, "control", key)] = float(moved)
        return dict(found)

    def _buy_eur_per_kwh(self, overrides: Mapping[str, object]) -> Floats:
        stem, site = self._brief.key("tariff"), self._brief.site
        own = {key: value for key, value in overrides.items() if key.startswith(f"{stem}.")}
        scenario = with_overrides(self._brief.scenario, own)
        return site_series(scenario, site).prices(self._edges_s).buy / 1000
