"""The bills of a few sites by calendar month: what each month adds to the bill of the run."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.economics.bill import Bill, bill
from mosaik_pumpstore.grid.connection import settle
from mosaik_pumpstore.results.files import Chunk, Devices
from mosaik_pumpstore.results.site_columns import first_of_kind
from mosaik_pumpstore.results.totals import Totals, summed_columns
from mosaik_pumpstore.scenario.communities import with_members
from mosaik_pumpstore.scenario.schema import Scenario
from mosaik_pumpstore.time.calendar import month_number, month_start_s

_TOLERANCE_S = 1e-3


class Month(NamedTuple):
    number: int
    """As `month_number` counts."""
    is_whole: bool
    without_storage: Bill
    with_storage: Bill


class MonthlyBills:
    """Tallies the sites a second time, a month at a time. A step counts where it starts."""

    def __init__(self, scenario: Scenario, devices: Devices, sites: Iterable[str]) -> None:
        self._scenario, self._timezone = scenario, scenario.time.timezone
        self._running: dict[str, dict[int, np.ndarray]] = {name: {} for name in sites}
        needed = set(with_members(scenario, self._running))
        own = {p: d for p, d in devices.items() if d["site"] in needed or d["device"] == "feeder"}
        self._totals = Totals.blank(scenario, own)
        self._totals.feeder = None
        self._island_meters = {}
        for name, sums in self._totals.sites.items():
            sums.stores = {}  # Their own totals are no part of a bill.
            if scenario.sites[name].meter.island:
                at_site = {p: d for p, d in own.items() if d["site"] == name}
                self._island_meters[name] = first_of_kind(at_site, "meter")
        self.columns = summed_columns(own)
        """The columns that it reads."""
        self._prefixes = tuple(f"{prefix}." for prefix in own)
        self.has_straddling_steps = False
        """Whether a step reaches from one month into the next."""

    def add(self, chunk: Chunk) -> None:
        times_s, first = chunk["time_s"], 0
        if not self._running:
            return
        names = [
            "time_s",
            "duration_s",
            *(name for name in chunk if name.startswith(self._prefixes)),
        ]
        chunk = {name: chunk[name] for name in names} | self._shortfalls_by_step(chunk)
        while first < len(times_s):
            month = month_number(times_s[first] + _TOLERANCE_S, self._timezone)
            end_s = month_start_s(month + 1, self._timezone)
            last = max(int(np.searchsorted(times_s, end_s - _TOLERANCE_S)), first + 1)
            self._totals.add({k: v[first:last] if np.ndim(v) else v for k, v in chunk.items()})
            reached_s = times_s[last - 1] + chunk["duration_s"][last - 1]
            self.has_straddling_steps |= bool(reached_s > end_s + _TOLERANCE_S)
            for name, running in self._running.items():
                sums, tariff = self._totals.sites[name], self._scenario.sites[name].tariff
                cases = sums.ledger.cases[sums.with_load_alone], sums.ledger.cases[-1]
                running[month] = np.array([bill(case, tariff) for case in cases])
            first = last

    def _shortfalls_by_step(self, chunk: Chunk) -> dict[str, Floats]:
        """A lean log keeps only the mean of an island's backup, which would flatten the months."""
        found = {}
        for name, meter in self._island_meters.items():
            if meter and not np.ndim(chunk[f"{meter}.P_backup[MW]"]):
                columns = self._totals.sites[name].columns
                generation_mw = columns.generation_mw(chunk)
                stores_mw = sum(columns.charging_mw(chunk, p) for p in columns.metered_stores)
                net_mw = columns.demand_mw(chunk) - generation_mw + stores_mw
                flows = settle(self._scenario.sites[name].meter, net_mw, generation_mw, 0.0)
                found[f"{meter}.P_backup[MW]"] = flows.backup
                found[f"{meter}.P_unserved[MW]"] = flows.unserved
        return found

    def of(self, site: str) -> list[Month]:
        running, start_s = self._running[site], self._totals.start_s or 0.0
        end_s = start_s + self._totals.duration_s
        added = np.diff(list(running.values()), axis=0, prepend=0.0)
        return [
            Month(
                month,
                start_s - _TOLERANCE_S <= month_start_s(month, self._timezone)
                and month_start_s(month + 1, self._timezone) <= end_s + _TOLERANCE_S,
                *(Bill(*case) for case in cases.tolist()),
            )
            for month, cases in zip(running, added, strict=True)
        ]
