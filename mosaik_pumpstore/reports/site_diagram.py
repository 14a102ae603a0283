"""Two small drawings of a site: the devices behind its meter, and each plant in section.

They contain only numbers and fixed labels, of known length. Users' names go in the captions.
"""

import textwrap
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element, SubElement

from mosaik_pumpstore.devices.store_spec import PumpStoreSpec, StoreSpec
from mosaik_pumpstore.reports.colours import BLUE, GREY, INK, ORANGE, PURPLE, SKY
from mosaik_pumpstore.reports.labels import REGULATIONS, capital, strategy_label
from mosaik_pumpstore.reports.page import Drawing
from mosaik_pumpstore.reports.water_section import has_other_uses
from mosaik_pumpstore.results.files import Devices
from mosaik_pumpstore.results.summary import Summary
from mosaik_pumpstore.results.wording import number, store_noun
from mosaik_pumpstore.scenario.schema import SiteSpec

_WIDTH, _LINE = 380, 15
_MOST_STORES = 8
# Each symbol is drawn around the origin, within 14 units of it.
_SYMBOLS = {
    "grid": ("M-12-12h24v24h-24zM-12-12l24 24M12-12l-24 24M0-12l12 12-12 12-12-12z", INK),
    "island": ("M-13 7q13-22 26 0zM-13 12q3-3 6.5 0t6.5 0 6.5 0 6.5 0", INK),
    "meter": ("M-11-12h22v24h-22zM-7-7h14v7h-14zM-4 6h8", INK),
    "load": ("M-13 0 0-12 13 0M-9-3v15h18v-15M-2 12v-8h4v8", INK),
    "pv": ("M-8-9h21l-5 18h-21zM-10.5 0h21M-1-9l-5 18M6-9l-5 18", ORANGE),
    "wind": ("M0-3v16M0-3v-11M0-3l10 6M0-3l-10 6M-5 13h10", ORANGE),
    "backup": ("M-12 0a12 12 0 1 0 24 0a12 12 0 1 0-24 0M-7 0q3.5-8 7 0t7 0", GREY),
    "pumpstore": ("M-12 0a12 12 0 1 0 24 0a12 12 0 1 0-24 0M0-9l5 7h-10zM0 9l5-7h-10z", BLUE),
    "battery": ("M-13-7h23v14h-23zM10-3h3v6h-3M-9 0h5M1 0h6M4-3v6", PURPLE),
    "store": ("M-11-11h22v22h-22zM-11 2h22", PURPLE),
}


class _Item(NamedTuple):
    symbol: str
    title: str
    details: Sequence[str] = ()


class _Canvas:
    def __init__(self) -> None:
        look = {"font-size": "12", "fill": INK, "stroke-linejoin": "round", "role": "img"}
        self.svg = Element("svg", look)

    def path(
        self, outline: str, colour: str = INK, fill: str = "none", width: float = 1.5
    ) -> Element:
        look = {"stroke": colour, "fill": fill, "stroke-width": f"{width:g}"}
        return SubElement(self.svg, "path", look, d=outline)

    def symbol(self, name: str, x: float, y: float) -> None:
        outline, colour = _SYMBOLS.get(name, _SYMBOLS["store"])
        self.path(outline, colour, "#fff").set("transform", f"translate({x} {y})")

    def text(self, x: float, y: float, lines: Sequence[str], anchor: str = "start") -> None:
        """The first line is the title."""
        for place, line in enumerate(lines):
            look = {"text-anchor": anchor, "font-weight": "400" if place else "600"}
            SubElement(self.svg, "text", look, x=f"{x}", y=f"{y + _LINE * place}").text = line

    def arrow(self, x: float, y: float, length: float) -> None:
        """Draw a flow of water to the right, or to the left if `length` is negative."""
        back = -6 if length > 0 else 6
        self.path(f"M{x} {y}h{length}m{back}-4l{-back} 4 {back} 4", BLUE)

    def done(self, caption: str, height: float) -> Drawing:
        self.svg.set("viewBox", f"0 0 {_WIDTH} {height}")
        self.svg.set("aria-label", "; ".join(text.text or "" for text in self.svg.iter("text")))
        return Drawing(caption, self.svg)


def site_drawings(
    name: str,
    site: SiteSpec,
    figures: Summary,
    devices: Devices,
    community: str | None,
    currency: str,
) -> Iterator[Drawing]:
    """`figures` are the site's in the summary."""
    own = {prefix[len(name) + 1 :]: d for prefix, d in devices.items() if d["site"] == name}
    stores = [(store, spec) for store, spec in site.stores() if store in figures]
    items = [*_series(own, figures)]
    if site.meter.backup_kw:
        items.append(_Item("backup", "Backup generator", [f"{number(site.meter.backup_kw)} kW"]))
    for store, spec in stores[:_MOST_STORES]:
        about = own[store]
        title, details = capital(store_noun(store)), _ratings(about["facts"])
        items.append(_Item(about["device"], title, [details, *_control(spec, figures[store])]))
    if more := stores[_MOST_STORES:]:
        items.append(_Item("store", f"{len(more)} more stores"))
    caption = "Connection" + f", in the community {community}" * (community is not None)
    yield _single_line(list(_connection(site, figures, currency)), items, caption)
    for store, spec in stores[:_MOST_STORES]:
        if isinstance(spec, PumpStoreSpec):
            yield _section(capital(store_noun(store)), spec, own[store]["facts"], figures[store])


def _connection(site: SiteSpec, figures: Summary, currency: str) -> Iterator[_Item]:
    meter = site.meter
    if meter.island:
        yield _Item("island", "Island, without a grid", [_kwh(figures["unserved_kwh"], "unserved")])
        return
    exchange = (
        f"{_kwh(figures['import_kwh'], 'imported')}, {_kwh(figures['export_kwh'], 'exported')}"
    )
    yield _Item("grid", "Grid", [exchange])
    rules = []
    if isinstance(meter.import_limit_kw, int | float):
        rules.append(f"imports up to {number(meter.import_limit_kw)} kW")
    elif meter.import_limit_kw is not None:
        rules.append("imports up to a varying limit")
    if meter.export_limit_kw is not None:
        rules.append(f"exports up to {number(meter.export_limit_kw)} kW")
    if meter.curtail_below_eur_per_kwh is not None:
        price = f"{meter.curtail_below_eur_per_kwh:g} {currency}/kWh"
        rules.append(f"no feed-in at prices below {price}")
    yield _Item("meter", "Meter", rules)


def _control(spec: StoreSpec, store: Summary) -> Iterator[str]:
    foresight = f", with {spec.control.foresight} foresight" * (spec.strategy == "optimal")
    yield strategy_label(spec.strategy) + foresight
    if not spec.control.grid_charging:
        owes_water = isinstance(spec, PumpStoreSpec) and has_other_uses(spec, store)
        yield "charges only with the site's surplus" + ", except for water supply" * owes_water
    if not spec.control.grid_export:
        yield "discharges only to cover the site's load"


def _series(devices: Devices, figures: Summary) -> Iterator[_Item]:
    kinds = {about["device"] for about in devices.values()}
    if figures["load_kwh"] or "load" in kinds:
        yield _Item("load", "Load", [_kwh(figures["load_kwh"], "consumed")])
    sources = [title for kind, title in (("pv", "PV"), ("wind", "wind")) if kind in kinds]
    if figures["generation_kwh"] or sources:
        details = [_kwh(figures["generation_kwh"], "generated")]
        details += [_kwh(figures["curtailed_kwh"], "curtailed")] * (figures["curtailed_kwh"] > 0.5)
        symbol = "pv" if "pv" in kinds else "wind" if "wind" in kinds else "backup"
        yield _Item(symbol, capital(" and ".join(sources)) or "Generation", details)


def _kwh(energy_kwh: float, verb: str) -> str:
    return f"{number(energy_kwh)} kWh {verb}"


def _ratings(facts: Mapping[str, Any]) -> str:
    power_kw = facts.get("power_kw", facts.get("rated_kw"))
    return f"{number(facts['capacity_kwh'])} kWh" + f", {number(power_kw)} kW" * bool(power_kw)


def _single_line(connection: Sequence[_Item], items: Sequence[_Item], caption: str) -> Drawing:
    """A bar runs down from the connection, and each device branches off it."""
    rows, y = [], 18
    for item, x in [*((each, 16) for each in connection), *((each, 58) for each in items)]:
        lines = [item.title, *(line for text in item.details for line in textwrap.wrap(text, 42))]
        rows.append((item.symbol, x, y, lines))
        y += max(38, _LINE * len(lines) + 10)
    canvas = _Canvas()
    canvas.path(f"M16 28V{max(rows[-1][2], 28)}", width=2)
    for symbol, x, row_y, lines in rows:
        canvas.path(f"M16 {row_y}H{max(x - 13, 16)}", width=2)
        canvas.symbol(symbol, x, row_y)
        canvas.text(x + 22, row_y + (4 if len(lines) == 1 else -3), lines)
    return canvas.done(caption, y - 14)


def _section(
    caption: str, spec: PumpStoreSpec, facts: Mapping[str, Any], store: Summary
) -> Drawing:
    """Draw a plant in section, not to scale, with the upper reservoir on the left."""
    canvas, water = _Canvas(), f"{SKY}88"
    canvas.path("M8 50H142L132 76H18z", "none", water)
    canvas.path("M5 42 18 76H132L145 42", GREY, width=2)
    canvas.text(5, 16, ["Upper reservoir", f"{number(facts['volume_m3'])} m³"])
    canvas.path("M110 76V88L196 196H262", BLUE, width=4)
    canvas.symbol("pumpstore", 218, 196)
    canvas.path("M254 186H372L364 208H262z", "none", water)
    canvas.path("M251 178 262 208H364L375 178", GREY, width=2)
    lower = ["Lake, river or sea", "unlimited"]
    if spec.lower is not None:
        lower = [
            "Lower reservoir",
            *[f"{number(spec.lower.volume_m3)} m³"] * bool(spec.lower.volume_m3),
        ]
    from_below_m3 = store["lower_withdrawn_m3"]
    lower += [f"{number(from_below_m3)} m³ withdrawn"] * bool(from_below_m3)
    canvas.text(377, 226, lower, "end")

    canvas.path("M14 50V186M10 56l4-6 4 6M10 180l4 6 4-6", GREY, width=1)
    canvas.path("M8 186H180", GREY, width=1).set("stroke-dasharray", "3 4")
    heads = dict.fromkeys(number(facts.get(f"head_{end}_m", spec.head_m)) for end in ("min", "max"))
    canvas.text(22, 140, ["Head", f"{' to '.join(heads)} m"])
    pipe = [f"{number(facts['penstock_length_m'])} m long"]
    if diameter_m := facts.get("penstock_diameter_m"):
        pipe.append(f"{number(1000 * diameter_m)} mm bore")
    canvas.text(186, 120, ["Pipe", *pipe])
    title = "Pump and turbine" if spec.turbine else "Pump as turbine"
    units = f"{spec.units} units, " * (spec.units > 1)
    canvas.text(228, 226, [title, units + REGULATIONS[spec.regulation]], "end")

    if inflow_m3 := store["inflow_m3"]:
        canvas.arrow(178, 30, -34)
        canvas.text(186, 22, ["Inflow", f"{number(inflow_m3)} m³"])
    if (withdrawn_m3 := store["withdrawn_m3"] - from_below_m3) or store["water_shortfall_m3"]:
        canvas.arrow(142, 66, 36)
        canvas.text(186, 64, ["Withdrawal", f"{number(withdrawn_m3)} m³"])
    return canvas.done(f"{caption}, not to scale", 218 + _LINE * max(len(lower), 2))
