"""The constants that come from outside data, against those data. They are not in the project."""

from pathlib import Path

import fit_machine_data as fit
import numpy as np
import pandas as pd
import pytest
from validation import machine_data

from mosaik_pumpstore.hydraulics.drive import BRIDGE_LOSS
from mosaik_pumpstore.hydraulics.machines import shapes
from mosaik_pumpstore.hydraulics.motor_classes import class_efficiency

FOLDER = Path(__file__).resolve().parents[3] / "shared" / "machine-data"
pytestmark = pytest.mark.skipif(not FOLDER.is_dir(), reason="../shared/machine-data is missing")


@pytest.fixture(scope="module")
def points():
    return fit.pump_points(FOLDER)


def test_the_constants_are_what_the_script_derives(points):
    fitted = fit.fit_shapes(points)
    assert fitted["head"] == pytest.approx(np.array(shapes.HEAD_TERMS), abs=6e-4)
    assert fitted["efficiency"] == pytest.approx(np.array(shapes.EFFICIENCY_TERMS), abs=6e-4)
    runaways = [fit.turbine_curve(FOLDER, name)[0][0] for name in fit.SUTER]
    assert runaways == pytest.approx(shapes.RUNAWAY_FLOWS, abs=6e-4)
    assert fit.fit_bridge(FOLDER) == pytest.approx(BRIDGE_LOSS, abs=6e-6)


def test_the_pumps_curves_are_as_near_to_the_data_as_the_manual_says(points):
    manual = (Path(__file__).parents[2] / "docs/model/hydraulics.md").read_text(encoding="utf-8")
    for _, errors in fit.shape_errors(points).iterrows():
        assert "| {:.3f} | {:.3f} | {:.3f} |".format(*errors) in manual


def test_the_validation_page_quotes_the_data(points):
    medians = points.groupby(["source", points.flow.round(2)])[["head", "efficiency"]].median()
    for (source, flow), quoted in machine_data.PUMPS.items():
        assert list(map(float, quoted)) == pytest.approx(list(medians.loc[source, flow]), abs=0.005)
    flows, efficiencies = fit.turbine_curve(FOLDER, "Radial")
    for flow, quoted in machine_data.RADIAL_TURBINE.items():
        assert float(quoted) == pytest.approx(np.interp(flow, flows, efficiencies), abs=0.005)


def test_the_catalogue_lies_as_near_to_the_regulation_as_the_manual_says():
    manual = (Path(__file__).parents[2] / "docs/model/machines.md").read_text(encoding="utf-8")
    gaps = 100 * fit.ecodesign_gaps(FOLDER)
    assert (
        f"| {len(gaps)} | {gaps.mean():+.0f} | {gaps.min():+.0f} to {gaps.max():+.0f} |" in manual
    )


def test_the_classes_have_the_regulations_coefficients():
    for name, poles, *terms in pd.read_csv(FOLDER / "motor_ie_class_coefficients.csv").to_numpy():
        for rated_kw in 0.75, 10, 200:
            expected = np.polyval(terms, np.log10(rated_kw)) / 100
            assert class_efficiency(name, rated_kw, poles) == pytest.approx(expected)
