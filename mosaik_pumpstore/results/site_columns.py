"""Finds a site's powers among the columns of the log."""

from collections.abc import Iterable, Sequence

import numpy as np

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.devices.kind import Description
from mosaik_pumpstore.devices.meter import STOPPED_COLUMN
from mosaik_pumpstore.devices.registry import SITE_KINDS, STORE_KINDS
from mosaik_pumpstore.grid.connection import Power, Settlement
from mosaik_pumpstore.results.files import Chunk, Devices

MOST_PLOTTED_SITES = 8
NO_POWERS = "its power is not in the log: connect its Meter's record to the FlowLog"
_SETTLED = ("P_load", "P_gen", "P_curtailed", "P_unserved", "P_backup")


def by_site(devices: Devices) -> dict[str, dict[str, Description]]:
    """Group the devices that belong to a site."""
    sites: dict[str, dict[str, Description]] = {}
    for prefix, about in devices.items():
        if about["device"] in SITE_KINDS or about["device"] in STORE_KINDS:
            sites.setdefault(about["site"], {})[prefix] = about
    return sites


def sites_with_powers(devices: Devices) -> set[str]:
    return {site for site, own in by_site(devices).items() if len(of_kind(own, "price")) < len(own)}


def plotted_sites(names: Iterable[str], devices: Devices) -> list[str]:
    """Return the sites that the report draws: the first few, those with a store before others."""
    storing = {devices[prefix]["site"] for prefix in of_kind(devices, *STORE_KINDS)}
    return sorted(names, key=lambda name: name not in storing)[:MOST_PLOTTED_SITES]


def of_kind(devices: Devices, *kinds: str) -> list[str]:
    return [prefix for prefix, about in devices.items() if about["device"] in kinds]


def first_of_kind(devices: Devices, kind: str) -> str | None:
    return next(iter(of_kind(devices, kind)), None)


class SiteColumns:
    """Reads one site's powers from its meter, or else sums them from its devices."""

    def __init__(self, site: str, devices: Devices, priority: Sequence[str]) -> None:
        self._meter = first_of_kind(devices, "meter")
        self._loads = [f"{prefix}.P_load[MW]" for prefix in of_kind(devices, "load")]
        self._generators = [f"{prefix}.P_gen[MW]" for prefix in of_kind(devices, "pv", "wind")]
        if self._meter:
            self._loads = [f"{self._meter}.P_demand[MW]"]
            self._generators = [f"{self._meter}.P_generation[MW]"]
        logged = {prefix[len(site) + 1 :]: prefix for prefix in of_kind(devices, *STORE_KINDS)}
        self.stores = {name: logged[name] for name in priority if name in logged} | logged
        facts = {prefix: about["facts"] for prefix, about in devices.items()}
        self.metered_stores = [p for p in logged.values() if not facts[p].get("is_off_the_meter")]
        self.has_unlogged: bool | None = facts.get(self._meter or "", {}).get("has_unlogged_stores")
        """None unless the meter was wired by hand."""

    def demand_mw(self, chunk: Chunk) -> Floats:
        return _sum(chunk, self._loads)

    def generation_mw(self, chunk: Chunk) -> Floats:
        return _sum(chunk, self._generators)

    def charging_mw(self, chunk: Chunk, prefix: str) -> Floats:
        """Return a store's power, positive when it charges."""
        return np.subtract(chunk[f"{prefix}.P_load[MW]"], chunk[f"{prefix}.P_gen[MW]"])

    def lift_mw(self, chunk: Chunk, prefix: str) -> Power:
        """Return the power that the baseline without storage needs to pump this store's water."""
        return chunk.get(f"{prefix}.P_lift[MW]", 0.0)

    def stopped(self, chunk: Chunk) -> Power:
        """Return 1 where the price stopped the feed-in."""
        return chunk.get(f"{self._meter}.{STOPPED_COLUMN}", 0.0)

    def unexplained_mw(self, chunk: Chunk) -> Floats | None:
        """Return the store power at a hand-wired meter, minus that of the logged stores."""
        if self.has_unlogged is None or (flows := self.metered(chunk)) is None:
            return None
        net_mw = flows.imported + flows.unserved + flows.backup - flows.exported - flows.curtailed
        logged_mw = sum(self.charging_mw(chunk, prefix) for prefix in self.metered_stores)
        return net_mw - self.demand_mw(chunk) + self.generation_mw(chunk) - logged_mw

    def metered(self, chunk: Chunk) -> Settlement | None:
        if self._meter is None:
            return None
        return Settlement(*(chunk[f"{self._meter}.{name}[MW]"] for name in _SETTLED))


def _sum(chunk: Chunk, columns: list[str]) -> Floats:
    first, *others = [chunk[column] for column in columns] or [np.zeros(())]
    return np.broadcast_to(sum(others, first), len(chunk["time_s"]))
