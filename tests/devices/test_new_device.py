"""A new kind of store, declared in this one file, runs on both engines and reaches the report.

In the package, it would be listed in `devices/registry.py`. Since the scenario's keys are made
from the registry on import, the test runs this file as a program, which lists it first.
"""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from mosaik_pumpstore.control.cycle import steady_cycle
from mosaik_pumpstore.devices.kind import StoreKind, outputs
from mosaik_pumpstore.devices.registry import STORE_KINDS
from mosaik_pumpstore.devices.store import Fleet, Store
from mosaik_pumpstore.devices.store_spec import StoreSpec
from mosaik_pumpstore.economics.costs import Part
from mosaik_pumpstore.economics.spec import StoreCosts
from mosaik_pumpstore.kernel.command import GENERATING, PUMPING, STANDBY
from mosaik_pumpstore.kernel.records import COMMITTED, STORE_COLUMNS, TRIAL

COLUMNS = (*STORE_COLUMNS, "loss_bearing[MW]")


class FlywheelSpec(StoreSpec):
    """A flywheel."""

    capacity_kwh: float
    """Usable energy."""
    power_kw: float
    """Most power, either way."""
    costs: StoreCosts = StoreCosts()
    """Further costs."""


class Flywheels(Fleet):
    """A tenth of the charging power is lost in the bearing."""

    def try_steps(self, time_s, durations_s, setpoints, rows, to_first_event):
        held_kwh, full_kwh = self.states[:, COMMITTED], self.full_levels()
        hours = durations_s / 3600
        for step in range(rows.shape[1]):
            asked_kw, _, soc_min, soc_max = setpoints[:, :, step]
            asked_kw = asked_kw.clip(-self.rated_kw, self.rated_kw)
            in_kw = np.minimum(asked_kw, (soc_max * full_kwh - held_kwh) / 0.9 / hours).clip(0)
            out_kw = np.minimum(-asked_kw, (held_kwh - soc_min * full_kwh) / hours).clip(0)
            row = {
                "P_load[MW]": in_kw / 1000,
                "P_stored[MW]": 0.9 * in_kw / 1000,
                "loss_bearing[MW]": 0.1 * in_kw / 1000,
                "P_gen[MW]": out_kw / 1000,
                "P_released[MW]": out_kw / 1000,
                "soc": held_kwh / full_kwh,
                "mode_code": np.select([in_kw > 0, out_kw > 0], [PUMPING, GENERATING], STANDBY),
            }
            for column, name in enumerate(COLUMNS):
                rows[:, step, column] = row.get(name, 0.0)
            held_kwh = (held_kwh + (0.9 * in_kw - out_kw) * hours).clip(0, full_kwh)
        self.states[:, TRIAL] = held_kwh

    def find_bands_kw(self):
        socs, zeros = self.socs(), 0 * self.rated_kw
        return np.stack([zeros, self.rated_kw * (socs < 1), zeros, self.rated_kw * (socs > 0)], 1)


class Flywheel(Store):
    FLEET = Flywheels

    def __init__(self, kind, spec, placement):
        super().__init__(kind, spec, placement)
        self.capacity_kwh = self.full_level = spec.capacity_kwh
        self.rated_kw = self.converter_kva = spec.power_kw
        self.states = np.full(2, spec.initial_soc * spec.capacity_kwh)

    def cycle(self, run_at):
        return steady_cycle(self.rated_kw, self.capacity_kwh, 0.9, 1.0)

    def facts(self, in_detail):
        return super().facts(in_detail) | {"warnings": ["it never slows down by itself."]}


FLYWHEEL = StoreKind(
    name="flywheel",
    model_name="Flywheel",
    noun="flywheel",
    meaning="A flywheel.",
    spec=FlywheelSpec,
    store=f"{__name__}:Flywheel",
    columns=COLUMNS,
    attributes=outputs({"loss_bearing[MW]": "Loss in the bearing."}),
    parts=lambda spec, facts: [Part("rotor", 500 * spec.capacity_kwh, 20, 0.0)],
    default_costs="a flywheel costs 500 a kWh (assumed)",
)

if __name__ == "__main__":
    STORE_KINDS[FLYWHEEL.name] = FLYWHEEL

    import pandas as pd

    import mosaik_pumpstore

    hours = pd.date_range("2024-06-01", periods=24, freq="h", tz="UTC")
    site = {
        "pv": {"file": pd.Series([12.0] * 12 + [0.0] * 12, hours), "unit": "kW"},
        "load": {"constant_kw": 2},
        "flywheel": [{"capacity_kwh": 9, "power_kw": 4}, {"capacity_kwh": 4.5, "power_kw": 1}],
    }
    span = {"start": "2024-06-01", "end": "2024-06-02", "step": "1h"}
    for engine in ("mosaik", "direct"):
        scenario = {"time": span, "sites": {"mill": site}}
        mosaik_pumpstore.run(scenario, Path(sys.argv[1], engine), engine=engine)
    with pytest.raises(mosaik_pumpstore.InputError, match="a flywheel cannot run on events"):
        mosaik_pumpstore.run(scenario | {"time": span | {"events": True}})


def test_a_device_from_one_file_reaches_both_engines_the_summary_and_the_report(tmp_path):
    subprocess.run([sys.executable, __file__, tmp_path], check=True)
    for folder in (tmp_path / "mosaik", tmp_path / "direct"):
        summary = json.loads((folder / "summary.json").read_text(encoding="utf-8"))
        site = summary["sites"]["mill"]
        first, second = site["flywheel"], site["flywheel2"]
        assert (first["in_kwh"], first["out_kwh"]) == pytest.approx((10, 9))
        assert (second["in_kwh"], second["out_kwh"]) == pytest.approx((5, 4.5))
        assert first["losses_kwh"]["bearing"] == pytest.approx(1)
        assert first["investment_eur"] == 4500
        assert (site["import_kwh"], site["import_without_storage_kwh"]) == pytest.approx((10.5, 24))
        assert any("never slows down" in warning for warning in summary["warnings"])
        page = (folder / "report.html").read_text(encoding="utf-8")
        assert "mill: the flywheel 2 " in page
        assert "a flywheel costs 500 a kWh" in page
