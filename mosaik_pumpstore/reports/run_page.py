"""report.html: the verdict first, then the evidence."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from mosaik_pumpstore.devices.store_spec import PumpStoreSpec
from mosaik_pumpstore.reports import site_charts, verdict, water_section
from mosaik_pumpstore.reports.bill_section import bill_blocks
from mosaik_pumpstore.reports.community_section import (
    MOST_COMMUNITIES,
    community_blocks,
    community_card,
)
from mosaik_pumpstore.reports.cost_section import cost_blocks
from mosaik_pumpstore.reports.feeder_section import feeder_blocks, feeder_card, feeder_facts
from mosaik_pumpstore.reports.inputs_section import assumption_blocks, input_blocks, price_remarks
from mosaik_pumpstore.reports.labels import (
    REGULATIONS,
    device_label,
    key_labels,
    period_text,
    value_label,
    with_device_labels,
)
from mosaik_pumpstore.reports.page import Block, Card, Heading, Row, Section, Table, render_page
from mosaik_pumpstore.reports.site_diagram import site_drawings
from mosaik_pumpstore.reports.site_tables import Wording, site_table, store_table
from mosaik_pumpstore.reports.traces import Traces
from mosaik_pumpstore.reports.warning_list import warning_blocks
from mosaik_pumpstore.results.files import SUMMARY
from mosaik_pumpstore.results.investments import investments
from mosaik_pumpstore.results.monthly_bills import MonthlyBills
from mosaik_pumpstore.results.totals import Totals
from mosaik_pumpstore.results.wording import number, percent, span
from mosaik_pumpstore.scenario.schema import Scenario

_MOST_CARDS = 8
_DUTY: dict[str, tuple[str, Wording]] = {
    "round_trip_efficiency": ("Round-trip efficiency", percent),
    "pump_efficiency": ("Pumping efficiency", percent),
    "turbine_efficiency": ("Generating efficiency", percent),
    "equivalent_cycles": ("Full cycles", number),
    "running_hours": ("Running hours", number),
    "pump_starts": ("Pump starts", number),
    "turbine_starts": ("Turbine starts", number),
}


@dataclass(frozen=True)
class Report:
    """Lays out the results of one run."""

    scenario: Scenario
    totals: Totals
    summary: Mapping[str, Any]
    traces: Traces
    bills: MonthlyBills
    versions: Mapping[str, str]
    has_lean_log: bool

    def html(self) -> str:
        scenario, totals = self.scenario, self.totals
        title = scenario.name or "Storage study"
        if not totals.steps:
            return render_page(title, [Section("Verdict", list(self._verdict()))])
        zone, start_s = scenario.time.timezone, totals.start_s or 0.0
        feeder = {"Feeder": feeder_blocks(totals, self.summary, self.traces, zone)}
        sections = {
            "Verdict": self._verdict(),
            # With many sites, the network and the tables say more than the plots of a few.
            **(feeder | {"Sites": self._tables()} if self._has_many else {}),
            "Layout": self._layouts(),
            "Monthly bill": bill_blocks(scenario, self.bills, self.traces.sites),
            "Communities": community_blocks(scenario, self.summary),
            "Water": self._water(),
            "Costs and cash flow": self._costs(),
            "Power and state of charge": self._power(),
            "Daily pattern": self._heat_maps(),
            "Losses": self._losses(),
            "Machines": self._machines(),
            "Checks and assumptions": assumption_blocks(scenario, totals),
            **feeder,
            "Inputs": input_blocks(totals.devices, self.versions),
        }
        subtitle = f"{scenario.description.rstrip('.')}\n" if scenario.description else ""
        subtitle += period_text(start_s, start_s + totals.duration_s, zone)
        subtitle += f", {totals.steps:,} steps"
        subtitle += ", lean log" if self.has_lean_log else ""
        return render_page(title, [Section(k, list(v)) for k, v in sections.items()], subtitle)

    def _shown_stores(self) -> Iterator[tuple[str, str, Mapping[str, Any], Heading]]:
        for site, name, store in verdict.stores_of(self.summary):
            if site in self.traces.sites:
                yield site, name, store, Heading(device_label(f"{site}.{name}"))

    @property
    def _has_many(self) -> bool:
        stores = list(verdict.stores_of(self.summary))
        return max(len(stores), len(self.summary["sites"])) > _MOST_CARDS

    def _verdict(self) -> Iterator[Block]:
        summary = self.summary
        stores, systems = list(verdict.stores_of(summary)), list(verdict.systems_of(summary))
        if changes := summary.get("repriced"):
            named = zip(
                key_labels(list(changes), summary["currency"]), changes.items(), strict=True
            )
            keys = "; ".join(f"{name}: {value_label(new)} ({key})" for name, (key, new) in named)
            yield Card("Recalculated with new prices, using the flows of the original run", keys)
        for site in summary["sites"] if len(stores) <= _MOST_CARDS else ():
            yield from self._cards(site, with_system=len(systems) <= _MOST_CARDS)
        if len(stores) > _MOST_CARDS:
            pays = any(verdict.pays(store) for *_, store in stores)
            yield Card(verdict.count_text(stores, "stores"), tone="good" if pays else "bad")
        if not stores and summary["steps"]:
            yield Card("There is no store in this run")
        for name, figures in list(summary.get("communities", {}).items())[:MOST_COMMUNITIES]:
            yield community_card(name, figures, summary["currency"])
        if "grid" in summary:
            yield feeder_card(summary["grid"], self.scenario.time.timezone)
        warnings = with_device_labels(summary["warnings"], self.totals.devices)
        yield from warning_blocks(warnings, SUMMARY)
        if summary["sites"]:
            yield from price_remarks(self.scenario, list(summary["sites"]))
        if verdict.has_band(summary):
            yield verdict.BAND_TEXT
        if summary["sites"] and not self._has_many:
            yield from self._tables()

    def _tables(self) -> Iterator[Block]:
        summary, currency = self.summary, self.summary["currency"]
        stores, systems = list(verdict.stores_of(summary)), list(verdict.systems_of(summary))
        yield site_table(summary, *feeder_facts(self.totals))
        if len(stores) > _MOST_CARDS:
            yield store_table(stores, currency, "Stores, best first")
        if systems and max(len(stores), len(systems)) > _MOST_CARDS:
            yield store_table(systems, currency, "With the generation's cost and saving")

    def _cards(self, site: str, with_system: bool) -> Iterator[Card]:
        figures, currency = self.summary["sites"][site], self.summary["currency"]
        for name in self.totals.sites[site].stores:
            store = figures[name]
            text = verdict.card_text(store, currency, self.scenario.economics.years)
            yield Card(
                verdict.headline(site, name, store),
                f"{text} {water_section.water_text(store)}".rstrip(),
                "good" if verdict.pays(store) else "bad",
                verdict.key_figures(store, currency),
            )
        if with_system and (system := figures.get("system")):
            text = f"{verdict.money_text(system, currency)} {verdict.flip_text(system, currency)}"
            yield Card(
                verdict.headline(site, verdict.SYSTEM, system),
                text.rstrip(),
                "good" if verdict.pays(system) else "bad",
                verdict.key_figures(system, currency),
            )

    def _layouts(self) -> Iterator[Block]:
        shown, every = self.traces.sites, self.totals.sites
        if len(shown) < len(every):
            yield f"Drawings, bills and plots show {len(shown)} of the {len(every):,} sites."
        if shown:
            yield "Energies and water volumes are totals over the run."
        homes = {m: name for name, spec in self.totals.communities.items() for m in spec.members}
        devices, currency = self.totals.devices, self.summary["currency"]
        for name in shown:
            site, figures = self.scenario.sites[name], self.summary["sites"][name]
            yield Heading(name)
            yield Row(list(site_drawings(name, site, figures, devices, homes.get(name), currency)))

    def _water(self) -> Iterator[Block]:
        for site, name, store, heading in self._shown_stores():
            spec = self.scenario.sites[site].store(name)
            if not (isinstance(spec, PumpStoreSpec) and water_section.has_other_uses(spec, store)):
                continue
            yield heading
            yield from water_section.water_blocks(spec, store)
            traces, facts = self.traces.sites[site], self.totals.devices[f"{site}.{name}"]["facts"]
            yield water_section.volume_figure(
                self.traces,
                traces.timeline,
                traces.levels[name] * facts["volume_m3"],
                water_section.reserves_m3(spec).get("upper"),
                self.scenario.time.timezone,
            )

    def _power(self) -> Iterator[Block]:
        traces = self.traces
        if not traces.sites:
            return
        text = f"Drag to zoom. Times are standard time, UTC{traces.offset_s / 3600:+g}."
        if traces.days > 14:
            text += " Each plot opens on its busiest days."
        if traces.thinned:
            text += f" Powers are means over {span(traces.step_s)}; flows.parquet has every step."
        if len(traces.sites) < len(self.totals.sites):
            text += f" Plots show {len(traces.sites)} of the {len(self.totals.sites):,} sites."
        yield text
        for name, site in traces.sites.items():
            yield Heading(name)
            yield site_charts.power_figure(traces, site)

    def _heat_maps(self) -> Iterator[Block]:
        stores = list(self._shown_stores()) if self.traces.days > 2 else []
        if stores:
            yield "Mean power in each hour. Blue is charging, orange is discharging."
        for site, name, _, heading in stores:
            yield heading
            yield site_charts.heat_map(self.traces, self.traces.sites[site], name)

    def _losses(self) -> Iterator[Block]:
        for *_, store, heading in self._shown_stores():
            yield heading
            figures = {
                title: written(store[key])
                for key, (title, written) in _DUTY.items()
                if key in store
            }
            yield Table(list(figures), [list(figures.values())])
            if store["in_kwh"] or store["out_kwh"]:
                yield site_charts.loss_figure(store)

    def _machines(self) -> Iterator[Block]:
        for site, name, _, heading in self._shown_stores():
            facts = self.totals.devices[f"{site}.{name}"]["facts"]
            if not facts.get("chart"):
                continue
            from mosaik_pumpstore.reports.machine_chart import machine_figures

            heads, pumping, generating = (
                " to ".join(dict.fromkeys(number(facts[key.format(end)]) for end in ("min", "max")))
                for key in ("head_{}_m", "pump_{}_kw", "turbine_{}_kw")
            )
            yield heading
            yield (
                f"{facts['units']} × {facts['machine']}, {REGULATIONS[facts['regulation']]}, "
                f"{number(facts['volume_m3'])} m³ at {heads} m. It pumps at {pumping} kW and "
                f"generates {generating} kW."
            )
            if self.has_lean_log:
                yield 'The lean log holds no operating points; log = "full" shows the hours run.'
            points = (self.traces.sites[site].operating_points(name, sign) for sign in (1, -1))
            yield Row(machine_figures(facts["chart"], *points))

    def _costs(self) -> Iterator[Block]:
        for site, name, store, heading in self._shown_stores():
            yield heading
            investment = investments(self.scenario, self.totals, site)[name]
            yield from cost_blocks(heading.text, store, investment, self.scenario.economics)
