"""A scenario for the log of a world that was wired by hand, from its devices' descriptions."""

from collections.abc import Iterable
from pathlib import Path

from mosaik_pumpstore.devices.registry import SERIES_KINDS, STORE_KINDS
from mosaik_pumpstore.results.files import FORMAT, Chunk, Devices
from mosaik_pumpstore.results.site_columns import by_site, first_of_kind, of_kind
from mosaik_pumpstore.scenario.loader import WORLD_NAME
from mosaik_pumpstore.scenario.schema import Scenario
from mosaik_pumpstore.spec import parse
from mosaik_pumpstore.time.clock import utc_text

_KEYS = {"price": "tariff", "meter": "meter"}


def assemble_scenario(
    devices: Devices, chunks: Iterable[Chunk], folder: Path, log_format: int = FORMAT
) -> Scenario:
    """Put the devices' settings together. `chunks` need only hold the times."""
    feeder = first_of_kind(devices, "feeder")
    buses = devices[feeder]["facts"].get("site_buses", {}) if feeder else {}
    zones = (about["facts"].get("timezone") for about in devices.values())
    communities = (about["facts"].get("communities") for about in devices.values())
    values = {
        "format": log_format,
        "name": WORLD_NAME,
        "time": {**_span(chunks), "timezone": next(filter(None, zones), "UTC")},
        "grid": devices[feeder]["spec"] if feeder else None,
        "communities": next(filter(None, communities), None),
        "sites": {name: _site(own, buses.get(name)) for name, own in by_site(devices).items()},
    }
    return parse(Scenario, values, "the logged devices' settings", folder)


def _span(chunks: Iterable[Chunk]) -> dict[str, str]:
    start_s, end_s, steps = 0.0, 0.0, 0
    for chunk in chunks:
        start_s = start_s if steps else float(chunk["time_s"][0])
        end_s = float(chunk["time_s"][-1] + chunk["duration_s"][-1])
        steps += len(chunk["time_s"])
    step_s = max(1, round((end_s - start_s) / max(steps, 1)))
    return {
        "start": utc_text(start_s),
        "end": utc_text(max(end_s, start_s + 1)),
        "step": f"{step_s}s",
    }


def _site(devices: Devices, bus: int | None) -> dict[str, object]:
    site: dict[str, object] = {"bus": bus}
    for kind in SERIES_KINDS:
        specs = [devices[prefix]["spec"] for prefix in of_kind(devices, kind)]
        site[kind] = [spec for spec in specs if spec] or None
    for kind in STORE_KINDS:
        specs = [devices[prefix]["spec"] for prefix in of_kind(devices, kind)]
        site[kind] = specs if len(specs) > 1 else next(iter(specs), None)
    for kind, key in _KEYS.items():
        if prefix := first_of_kind(devices, kind):
            site[key] = devices[prefix]["spec"]
    return site
