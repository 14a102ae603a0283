"""What an assessment assumed or left out, in words."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from mosaik_pumpstore.economics.spec import TariffSpec
from mosaik_pumpstore.hydraulics.reservoirs import BASINS
from mosaik_pumpstore.hydraulics.specification import list_price_ratios, pump_doubts, pump_notes
from mosaik_pumpstore.results.wording import fixed, number
from mosaik_pumpstore.scenario.assembly import site_series
from mosaik_pumpstore.scenario.examples import BUNDLED
from mosaik_pumpstore.spec import each_of
from mosaik_pumpstore.studies.assess import lift
from mosaik_pumpstore.studies.assess.basins import enlargement
from mosaik_pumpstore.studies.assess.brief import BATTERY, PLANT, STORES, Brief
from mosaik_pumpstore.studies.assess.designs import MOST_KWH, Designs
from mosaik_pumpstore.studies.assess.hardware import SIZES_KW
from mosaik_pumpstore.studies.assess.options import Option
from mosaik_pumpstore.studies.scale_factors import hydraulics_of

_NEAR_BOUND = 0.9
_ONE_KWP_KW = 1.2


def site_warnings(designs: Designs, options: Mapping[str, Option], best: Option) -> Iterator[str]:
    """Yield what could change the recommendation."""
    brief, design = designs.brief, best.entry["design"]
    site = brief.scenario.sites[brief.site]
    if "lower_m3" not in brief.terrain.model_fields_set and not brief.plant.lower:
        yield (
            "No lower reservoir is given, so one is built and priced. For a lake or a river, set "
            'terrain.lower_m3 = "lake" (--lower-m3 lake).'
        )
    if not site.meter.island and site.tariff.buy_eur_per_kwh == TariffSpec().buy_eur_per_kwh:
        yield (
            f"The buying price is the default, {site.tariff.buy_eur_per_kwh} EUR/kWh, which German "
            "households paid in 2019. Give yours as tariff.buy_eur_per_kwh (--buy-eur-per-kwh)."
        )
    if any(Path(load.file or "").parent == BUNDLED / "profiles" for load in each_of(site.load)):
        yield (
            "The load is a standard profile, not this site's. A store's value depends on when "
            "power is consumed, so use measured load data if you can."
        )
    if brief.lifts_water:
        yield (
            lift.NOTE
            if options[PLANT].scenario
            else ("No plant can pump the site's water, so the figures leave out that pumping.")
        )
    for kind, spec, source in site_series(brief.scenario, brief.site).sources:
        is_unsized = kind == "pv" and not (spec.kwp or spec.annual_kwh)
        if is_unsized and (peak_kw := source.describe()["max"]) < _ONE_KWP_KW:
            yield (
                f"The PV generates at most {number(peak_kw)} kW, like a file for 1 kWp. If "
                "the array is larger, give its size as pv.kwp (--kwp)."
            )
    if brief.has_inflow:
        yield (
            "A plant's saving includes the power of the natural inflow, which a turbine alone "
            "would also generate, without any storage."
        )
    elif not (site.pv or site.wind or designs.rules.could_plan):
        yield "The site has no generation and a flat price, so a store has nothing to earn."
    if brief.scenario.grid is not None and not site.meter.island:
        yield "The feeder's limits are not checked: run an option's scenario to see them."
    if bounds := dict.fromkeys(b for each in options.values() for b in _bounds(designs, each)):
        yield (
            f"The search reaches its limit of {' and '.join(bounds)}. A larger store may earn "
            "more, if the grid connection allows it."
        )
    if PLANT in design and not brief.exists("machine"):
        figures, (low, high) = best.entry["site"][PLANT], list_price_ratios()
        parts = (part for part in figures["costs"] if part["name"] in ("machine", "drive"))
        more_eur = (high - 1) * sum(part["price_eur"] for part in parts)
        yield (
            "Get an offer for pump and drive before you decide. Their price is from cost formulas, "
            f"and two real pumps have list prices of {low:.1f} and {high:.1f} times as much. Here "
            f"that would be up to {fixed(more_eur, 0, brief.scenario.economics.currency)} more."
        )


def _bounds(designs: Designs, option: Option) -> Iterator[str]:
    """Yield the largest sizes tried that an option comes near, if it pays."""
    design = option.entry["design"]
    if not design or option.entry["annuity_eur"] <= 0:
        return
    sizes = []
    if battery := design.get(BATTERY):
        sizes.append((battery["power_kw"], max(designs.most_kw, 1.0), "kW for a battery"))
        sizes.append((battery["capacity_kwh"], MOST_KWH, "kWh for a battery"))
    if PLANT in design and not designs.brief.exists("machine"):
        plant = option.entry["plant"]
        most_kw = SIZES_KW[designs.sizes[-1]]
        sizes.append((plant["units"] * plant["motor_kw"], most_kw, "kW for a plant"))
    yield from (f"{number(most)} {of}" for size, most, of in sizes if size > _NEAR_BOUND * most)


def series_read(brief: Brief) -> list[dict[str, Any]]:
    """Describe how the site's load, generation and price files were read."""
    series = site_series(brief.scenario, brief.site)
    sources = [(kind, source) for kind, _, source in series.sources]
    sources += [("price", series.spot)] if series.spot else []
    return [{"use": kind, **source.describe()} for kind, source in sources]


def method_notes(designs: Designs, shown: Option) -> Iterator[str]:
    """Yield how the options were found. `shown` is the one whose plant the page specifies."""
    brief, terrain = designs.brief, designs.brief.terrain
    yield from brief.notes
    if not brief.exists("penstock"):
        yield (
            f"The pipe of {fixed(terrain.pipe_length_m, 0, 'm')} runs straight up an even slope, "
            "in a trench in soil. Land, permits and a cable to the machine are not priced."
        )
    if not designs.basins.has_shape:
        yield (
            f"The head stays at {number(terrain.head_m)} m whatever the water levels, and no water "
            "evaporates or leaks. Give the reservoirs' shapes under pumpstore.upper and .lower."
        )
    items = (shown.entry["design"] or {}).get(PLANT, {}).get("costs", {}).get("items", {})
    for basin in BASINS:
        if enlargement(basin) in items:
            yield (f"The {basin} reservoir is enlarged, and only the added volume is priced.")
    for store in STORES:
        if "strategy" in brief.tables[store]:
            yield f"The {store}'s strategy is the scenario's, {brief.tables[store]['strategy']}."
    if designs.rules.could_plan:
        yield (
            "Unless the scenario names a strategy, each store runs on self-consumption, on price "
            "thresholds or on peak shaving, whichever earns most. Their settings are tuned with "
            "hindsight for this year. A controller that plans ahead can earn more."
        )
    if designs.basins.first_m3 and "initial_soc" not in brief.tables[PLANT]:
        yield (
            f"The upper reservoir starts with {fixed(designs.basins.first_m3, 0, 'm³')}: the first "
            "reserve and two days' withdrawal. pumpstore.initial_soc sets another initial charge."
        )
    if shown.scenario and not brief.exists("machine"):
        plant = hydraulics_of(shown.scenario.sites[brief.site].store(PLANT))  # type: ignore[arg-type]
        doubts = pump_doubts(plant.duties[0].machine.rated, plant.spec.drive.frequency_hz)
        yield from (f"{text[0].upper()}{text[1:]}." for text in (*pump_notes(), *doubts))
