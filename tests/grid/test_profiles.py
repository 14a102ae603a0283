import warnings

import pytest

from mosaik_pumpstore.errors import PumpstoreWarning
from mosaik_pumpstore.grid.network.profiles import WideFile
from mosaik_pumpstore.series.spec import SeriesSpec


@pytest.fixture
def wide(tmp_path):
    path = tmp_path / "profiles.csv"
    rows = "2024-01-15T00:00Z,5,-2,-1\n2024-01-15T01:00Z,6,-3,-1"
    path.write_text(f"time,Mu\u0308hle [kW],Roof [kW],Roof Q [kvar]\n{rows}", encoding="utf-8")
    return WideFile(SeriesSpec(file=path), "UTC")


def test_an_umlaut_matches_however_it_is_encoded(wide):
    assert wide.get("M\u00fchle", "load").steps.values.tolist() == [5, 6]


def test_a_generator_that_draws_warns_but_its_reactive_power_does_not(wide):
    with pytest.warns(PumpstoreWarning, match="Roof.*mostly negative"):
        wide.get("Roof", "generation")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        wide.get("Roof Q", "generation")
    assert not any("negative" in str(warning.message) for warning in caught)
