import re
from pathlib import Path

import pytest

from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.hydraulics.machines import prices
from mosaik_pumpstore.hydraulics.machines.accuracy import (
    KNOWN_MACHINES,
    QUANTITIES,
    error_summary,
    relative_errors,
)
from mosaik_pumpstore.hydraulics.machines.catalogue import CATALOGUE
from mosaik_pumpstore.hydraulics.machines.machine import load_machine
from mosaik_pumpstore.hydraulics.machines.prediction import (
    DEFAULT_METHOD,
    METHODS,
    BestPoint,
    predict,
    range_warnings,
)

# Kosmopoulos et al. (2024): flow and head of table 4, flow at 15 m of table 5, price of table 8.
HOTEL = {
    15: (345, 26.3, 214, 9085.66),
    25: (577, 26.3, 359, 13480.90),
    35: (807, 26.1, 504, 17876.13),
    45: (1039, 26.1, 649, 22271.36),
    55: (1252, 26.1, 782, 26444.59),
    65: (1498, 25.9, 940, 31061.83),
    75: (1723, 25.9, 1081, 35383.06),
    85: (1942, 25.8, 1225, 39704.29),
}
FROYENNES = BestPoint(0.090, 9.5, 0.727, 1000)
MANUAL = Path(__file__).parents[3] / "docs" / "machines.md"


@pytest.mark.parametrize("nominal_kw", HOTEL)
def test_the_tables_of_kosmopoulos(nominal_kw):
    flow_m3h, head_m, flow_at_15_m_m3h, price_eur = HOTEL[nominal_kw]
    machine = load_machine(f"generic-{nominal_kw}kw")
    turbine = machine.turbine
    assert turbine.best[:2] == pytest.approx((flow_m3h / 3600, head_m), rel=0.01)
    # The head curve is nearly proportional to the flow, so 1 % holds for both.
    assert turbine.head_m(flow_at_15_m_m3h / 3600, 1500) == pytest.approx(15, rel=0.01)
    assert machine.spec.price_eur + machine.spec.drive_price_eur == pytest.approx(
        price_eur, abs=0.01
    )


def test_novaras_efficiency_for_the_smallest_hotel_machine():
    assert load_machine("generic-15kw").turbine.best.efficiency == pytest.approx(0.826, abs=0.005)


def test_the_two_cost_models_roughly_agree_as_the_paper_says():
    parts_eur = prices.novara_eur(460 / 3600, 20) + prices.saidur_eur(25)
    alzohbi_eur = 1355.6 * 25**0.8296 * 20**-0.1035  # machine, generator and converter together
    assert alzohbi_eur == pytest.approx(parts_eur, rel=0.1)


def test_morabitos_machine():
    turbine = predict(FROYENNES, "morabito")
    assert turbine[:2] == pytest.approx((0.117, 13.5), rel=0.02)
    assert turbine.at_speed(700).head_m == pytest.approx(6.5, rel=0.02)
    assert range_warnings(FROYENNES, "morabito") == []


def test_gulich_by_hand():
    turbine = predict(BestPoint(0.01, 16, 0.8, 2400), "gulich")  # n_q = 30
    assert turbine[:3] == pytest.approx((0.011954, 20.913, 0.808), rel=1e-4)


@pytest.mark.parametrize("method", METHODS)
def test_stages_multiply_the_head_alone(method):
    one = predict(BestPoint(0.02, 20, 0.75, 1450), method)
    five = predict(BestPoint(0.02, 100, 0.75, 1450, stages=5), method)
    assert five[:3] == pytest.approx((one.flow_m3s, 5 * one.head_m, one.efficiency))


@pytest.mark.parametrize("method", METHODS)
def test_each_method_warns_outside_its_range(method):
    assert "specific speed" in range_warnings(BestPoint(0.002, 60, 0.7, 2900), method)[0]


def test_a_nonsensical_prediction_is_refused():
    with pytest.raises(InputError, match="m3/h"):
        predict(BestPoint(0.033 / 3600, 39, 0.8, 2950))


def test_the_default_is_the_best_on_the_known_machines():
    def total(method):
        return sum(error_summary(method)[f"{quantity}_rms"] for quantity in QUANTITIES)

    assert min(METHODS, key=total) == DEFAULT_METHOD


def test_the_manual_gives_the_present_errors_and_catalogue():
    text = re.sub(" +", " ", MANUAL.read_text(encoding="utf-8"))
    for method in METHODS:
        cells = [
            " / ".join(f"{100 * error:+.0f}" for error in relative_errors(name, method))
            for name in KNOWN_MACHINES
        ]
        summary = error_summary(method)
        cells.append(" / ".join(f"{100 * summary[f'{name}_rms']:.1f}" for name in QUANTITIES))
        assert f"| `{method}` | {' | '.join(cells)} |" in text
    assert [name for name in CATALOGUE if f"`{name}`" not in text] == []
