"""The report's sections on what went into the run: checks, assumptions and input files."""

import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import PureWindowsPath
from typing import Any

from mosaik_pumpstore.devices.registry import STORE_KINDS
from mosaik_pumpstore.devices.store_spec import BatterySpec, StoreSpec
from mosaik_pumpstore.economics.costs import GIVEN, Part
from mosaik_pumpstore.economics.spec import TariffSpec
from mosaik_pumpstore.hydraulics.uncertainty import plant_uncertainty
from mosaik_pumpstore.reports.labels import device_label
from mosaik_pumpstore.reports.page import Block, Table
from mosaik_pumpstore.reports.verdict import taken_text, terms_text
from mosaik_pumpstore.results.cautions import grouped, listed
from mosaik_pumpstore.results.files import RUN, Devices
from mosaik_pumpstore.results.investments import investments
from mosaik_pumpstore.results.store_figures import design_checks
from mosaik_pumpstore.results.totals import Totals
from mosaik_pumpstore.results.wording import CHECK_RESULTS, number, percent, span, store_noun
from mosaik_pumpstore.scenario.schema import Scenario

_MOST_OPEN_ROWS = 30


def price_remarks(scenario: Scenario, names: list[str]) -> Iterator[str]:
    """Say at which prices the verdict holds, and which of them equal the defaults.

    A saved scenario does not record whether a price was given or defaulted, so the text fits both.
    """
    yield terms_text(scenario.economics)
    defaults = {
        "buy_eur_per_kwh": ("buying", "household price of April 2019, with VAT"),
        "sell_eur_per_kwh": ("feed-in", "spot price of summer 2019"),
    }
    on_grid = [name for name in names if not scenario.sites[name].meter.island]
    sentences = []
    for key, (which, origin) in defaults.items():
        price = TariffSpec.model_fields[key].default
        if using := [n for n in on_grid if getattr(scenario.sites[n].tariff, key) == price]:
            where = "" if len(using) == len(names) else f" at {listed(using)}"
            periods = (period for n in using for period in scenario.sites[n].tariff.periods)
            if any(getattr(period, key) is not None for period in periods):
                where += " outside the tariff's periods"
            sentences.append(
                f"The {which} price{where} is the assumed default or was set to the same value, "
                f"{price} EUR/kWh: the German {origin} (Lugauer 2021)."
            )
    if sentences:
        yield " ".join(sentences) + " If your prices differ, change them with --set."


def existing_remarks(scenario: Scenario, names: list[str]) -> list[str]:
    """Say which parts of these sites' stores are assumed to exist at no cost."""
    basis, remarks = scenario.economics.cost_basis, []
    for name in names:
        site = scenario.sites[name]
        for store, (kind, *_) in site.store_keys().items():
            if text := taken_text(STORE_KINDS[kind].taken_to_exist(site.store(store), basis)):
                remarks.append((name, text))
    return [": ".join(pair) for pair in grouped(remarks)]


def assumption_blocks(scenario: Scenario, totals: Totals) -> Iterator[Block]:
    checks, remarks, basis = [], [], scenario.economics.cost_basis
    for name, sums in totals.sites.items():
        site, owned = scenario.sites[name], investments(scenario, totals, name)
        said = [tariff_text(site.tariff, site.meter.island, scenario.economics.currency)]
        if len(sums.stores) > 1:
            order = " before the ".join(map(store_noun, sums.stores))
            said.append(f"each store is credited with the saving that it adds, the {order}")
        for store, flows in sums.stores.items():
            about = totals.devices[flows.prefix]
            said += _store_assumptions(about, site.store(store), owned[store].parts, basis)
            for check in design_checks(flows, about["facts"]):
                figures = (check[key] for key in ("name", "value", "limit", "unit"))
                checks.append([name, *figures, CHECK_RESULTS[check["ok"]], check["note"]])
        remarks += [(name, remark) for remark in said]
    if checks:
        header = ["Site", "Check", "Value", "Limit", "Unit", "Result", "Note"]
        if len(checks) > _MOST_OPEN_ROWS:
            checks.sort(key=lambda row: row[header.index("Result")] != CHECK_RESULTS[False])
        yield _long_table(header, checks, "Design checks")
    if remarks:
        yield _long_table(["Site", "Assumption"], grouped(remarks), "Assumptions")


def _store_assumptions(
    about: Mapping[str, Any], spec: StoreSpec, parts: Sequence[Part], basis: str
) -> Iterator[str]:
    kind = STORE_KINDS[about["device"]]
    yield from about["facts"].get("assumptions", ())
    if known := plant_uncertainty(about["facts"]):
        yield known.text()
    if existing := taken_text(kind.taken_to_exist(spec, basis)):
        yield existing.removesuffix(".")
    defaults = [(part.name, part.source or kind.default_costs) for part in parts]
    for names, source in grouped([pair for pair in defaults if pair[1] != GIVEN]):
        yield f"prices of the {kind.noun} ({names}): {source}"
    if isinstance(spec, BatterySpec):
        life, cycles = f"{number(spec.calendar_years(basis))} years", spec.cycles(basis)
        ageing = (
            f"{life} and {number(cycles)} full cycles would each wear it out, and the two kinds of "
            "ageing add up"
        )
        if math.isinf(cycles):
            ageing = f"it lasts {life} however often it cycles"
        yield f"the battery's savings fade with its capacity; {ageing}"
    if spec.costs.degradation:
        yield f"the store's output falls by {percent(spec.costs.degradation, 1)} a year"


def _long_table(header: list[str], rows: Sequence[Sequence[object]], caption: str) -> Table:
    return Table(header, rows, caption, folded=len(rows) > _MOST_OPEN_ROWS, also_in=RUN)


def tariff_text(tariff: TariffSpec, island: bool, currency: str) -> str:
    def price(value: float | str) -> str:
        return "the spot price" if isinstance(value, str) else f"{value:g} {currency}/kWh"

    if island:
        backup, unserved = price(tariff.backup_eur_per_kwh), price(tariff.unserved_eur_per_kwh)
        return f"an island, with backup fuel at {backup} and unserved energy at {unserved}"
    text = f"buys at {price(tariff.buy_eur_per_kwh)}"
    text += f" plus {price(tariff.surcharge_eur_per_kwh)}" if tariff.surcharge_eur_per_kwh else ""
    text += f" plus {number(100 * tariff.vat)} % VAT" if tariff.vat else ""
    text += f" and sells at {price(tariff.sell_eur_per_kwh)}"
    text += f" less {price(tariff.sell_fee_eur_per_kwh)}" if tariff.sell_fee_eur_per_kwh else ""
    text += f", outside its time-of-use periods ({len(tariff.periods)})" if tariff.periods else ""
    if charge := tariff.demand_charge_eur_per_kw:
        text += f"; demand charge {charge:g} {currency}/kW a {tariff.demand_period}"
    return text


def input_blocks(devices: Devices, versions: Mapping[str, str]) -> Iterator[Block]:
    """List how each input was read, and the library versions of the run."""
    reads, hashes = [], {}
    for prefix, about in devices.items():
        facts = about["facts"]
        if facts.get("sha256") and facts.get("network"):
            hashes[facts["network"]] = facts["sha256"]
        for read in filter(None, (facts.get("input"), *facts.get("inputs", ()))):
            reads.append((device_label(prefix), read))
            if read.get("file") and read.get("sha256"):
                hashes[read["file"]] = read["sha256"]
    yield from series_blocks(reads)
    if hashes:
        files = [[_file_name(name), digest] for name, digest in hashes.items()]
        yield Table(["File", "SHA-256"], files, "Checksums", folded=True, also_in=RUN)
    yield Table(["Library", "Version"], list(versions.items()), "Versions", folded=True)


def series_blocks(reads: Sequence[tuple[str, Mapping[str, Any]]]) -> Iterator[Block]:
    """Show how each time series was read. `reads` pairs its use with its description."""
    if rows := [[use, *_input_row(read)] for use, read in reads]:
        header = ["Used for", "File", "Read as", "Column", "Unit in file", "Zone", "Span (UTC)"]
        header += ["Step", "Missing / filled", "Total or mean"]
        yield _long_table(header, rows, "How each time series was read")
    if notes := [(use, note) for use, read in reads for note in read.get("notes", ())]:
        yield _long_table(["Used for", "Note"], grouped(notes), "Notes on the time series")


def _input_row(read: Mapping[str, Any]) -> list[str]:
    ends = [str(read[end])[:16].replace("T", " ") for end in ("start", "end") if read.get(end)]
    total = f"{number(read.get('mean'))} {read.get('unit') or ''}"
    if read.get("energy_kwh") is not None:
        total = f"{number(read['energy_kwh'])} kWh"
    return [
        _file_name(read.get("file") or ""),
        *(str(read.get(key) or "") for key in ("source", "column")),
        read.get("file_unit") or read.get("unit") or "",
        (read.get("timezone") or "") + (" (assumed)" if read.get("timezone_assumed") else ""),
        " to ".join(ends),
        (span(read["step_s"]) if read.get("step_s") else "")
        + (f", timestamps at the {read['stamp']}" if read.get("stamp") else ""),
        f"{read.get('missing', 0)} / {read.get('filled', 0)}",
        total,
    ]


def _file_name(path: str) -> str:
    # Reports are shared, so they show no folders. This class splits at both kinds of slash.
    return PureWindowsPath(path).name
