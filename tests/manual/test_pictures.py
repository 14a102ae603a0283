"""The manual's pictures against the code. `python scripts/make_pictures.py` draws them again."""

import importlib
from itertools import pairwise
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

from mosaik_pumpstore import Command
from mosaik_pumpstore.devices.plant import PLANT
from mosaik_pumpstore.devices.store import Placement, as_setpoints, build_store
from mosaik_pumpstore.devices.store_spec import PumpStoreSpec
from mosaik_pumpstore.kernel.command import AT_MOST, PLANT_MODES, STANDBY, TRIPPED
from mosaik_pumpstore.scenario.examples import examples
from mosaik_pumpstore.spec import parse

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::mosaik_pumpstore.PumpstoreWarning"),
]

ROOT = Path(__file__).parents[2]
PICTURES = ROOT / "docs/pictures"


@pytest.fixture
def script(monkeypatch):
    """Import the script late, because it needs matplotlib."""
    monkeypatch.syspath_prepend(ROOT / "scripts")
    return importlib.import_module("make_pictures")


def texts(svg):
    return [each.text for each in ElementTree.fromstring(svg).findall(".//{*}text")]


def committed(name):
    return (PICTURES / f"{name}.svg").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", ["plant", "sequence", "power-bands", "machine-curves", "wiring"])
def test_a_diagram_says_what_the_code_says(name, script):
    with script.style():
        fresh = script.svg(script.DIAGRAMS[name]())
    assert texts(committed(name)) == texts(fresh), f"run scripts/make_pictures.py {name}"


def kernel_modes(segments):
    """Yield the mode of each segment between two events, under random setpoints and outages."""
    maintenance = {"start": "1970-01-01 00:30", "duration": "5min", "every": "47min"}
    outages = {"days_between_trips": 0.03, "repair_h": 0.1, "seed": 1, "maintenance": [maintenance]}
    keys = {"machine": "andritz-est-65-160", "head_m": 35, "volume_m3": 30, "outages": outages}
    plant = build_store(PLANT, parse(PumpStoreSpec, keys, "plant"), Placement("farm", 0.0, "UTC"))
    random, rows = np.random.default_rng(1), np.zeros((1, 1, plant.fleet.row_length))
    time_s, mode = 0.0, STANDBY
    for _ in range(segments):
        # After an outage, a setpoint would pass through standby in no time, and so unseen.
        power_kw = 0.0 if mode >= TRIPPED else random.uniform(-10, 20)
        limits = random.uniform(0, 0.3), random.uniform(0.7, 1)
        setpoints = as_setpoints(Command(power_kw, AT_MOST, *limits))
        durations_s = random.uniform(5, 60, 1)
        plant.fleet.try_steps(time_s, durations_s, setpoints, rows, True)
        time_s += durations_s[0]
        plant.fleet.commit(time_s)
        mode = int(rows[0, 0, PLANT.columns.index("mode_code")])
        yield mode


def test_the_state_diagram_has_exactly_the_kernels_transitions(script):
    def named(pairs):
        return {
            (PLANT_MODES[before], PLANT_MODES[after]) for before, after in pairs if before != after
        }

    assert named(script.sequence.transitions()) == named(pairwise(kernel_modes(40_000)))


def test_every_example_has_its_picture_and_finding(script):
    page = script.PAGE.read_text(encoding="utf-8")
    drawn = {path.stem for path in PICTURES.glob("gallery/*.svg")}
    assert drawn == set(script.gallery.EXHIBITS) == set(examples())
    for name in examples():
        section = page.partition(f"\n## {name}\n")[2].partition("\n## ")[0]
        assert f"](../pictures/gallery/{name}.svg)\n\n**" in section


def test_the_pictures_are_small():
    assert [path.name for path in PICTURES.rglob("*.svg") if path.stat().st_size > 80_000] == []


def test_a_new_finding_replaces_only_its_own_paragraph(script):
    page = "![A](gallery/a.svg)\n\n{}\n\nText.\n\n![B](gallery/b.svg)\n\n**B.**\n"
    written = script.gallery.with_finding(page.format("**Old\nlines.** More."), "a", "**New.**")
    assert written == page.format("**New.**")
