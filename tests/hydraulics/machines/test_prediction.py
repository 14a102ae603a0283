import re
from pathlib import Path

import numpy as np
import pytest

from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.hydraulics.machines import prices, shapes
from mosaik_pumpstore.hydraulics.machines.accuracy import (
    CHOSEN_ON,
    HELD_OUT,
    KNOWN_MACHINES,
    QUANTITIES,
    curve_errors,
    error_summary,
    relative_errors,
)
from mosaik_pumpstore.hydraulics.machines.catalogue import CATALOGUE
from mosaik_pumpstore.hydraulics.machines.four_quadrant import CURVES, TurbineCurve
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
MANUAL = Path(__file__).parents[3] / "docs/model/machines.md"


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


def test_the_default_is_the_best_on_the_machines_it_was_chosen_on():
    def total(method):
        return sum(error_summary(method, CHOSEN_ON)[f"{name}_rms"] for name in QUANTITIES)

    assert min(METHODS, key=total) == DEFAULT_METHOD


def test_a_curve_gives_its_peak_between_the_rows():
    # Euler's turbine on a head of q²: the product 1.92 (q - 0.75) / q² peaks at q = 1.5.
    flows = np.array([1.0, 1.3, 1.8, 2.4])
    curve = TurbineCurve(30, flows, flows**2, 1.92 * flows * (flows - 0.75))
    assert curve.best() == pytest.approx((1.5, 2.25, 0.64))
    errors = {"flow": 0.8**-0.8 / 1.5 - 1, "head": 0.8**-1.2 / 2.25 - 1}
    assert curve_errors(curve, "gulich") == pytest.approx(errors)


def test_a_method_is_not_scored_on_what_it_was_fitted_to_or_cannot_know():
    assert relative_errors("ensival-moret-296", "morabito") == {}
    assert relative_errors("LOFT", "morabito") == {}
    assert list(relative_errors("ensival-moret-296", "blend")) == ["efficiency"]


def part_load_errors(curve, method):
    """Over the rows within both curves, from half the best flow to 1.3 times it."""
    best_flow, best_head, product = curve.best()
    flows, heads, powers = map(np.array, curve[1:])
    efficiencies, flows = powers / flows / heads / product, flows / best_flow
    ours = shapes.turbine_map(BestPoint(1, 1, 0.8, 1000), curve.specific_speed, method)
    rows = (flows >= max(0.5, ours.unit_flows_m3s[0])) & (
        flows <= min(1.3, ours.unit_flows_m3s[-1])
    )
    gaps = (
        ours.head_m(flows[rows], 1000) - heads[rows] / best_head,
        ours.efficiency(flows[rows], 1000) / 0.8 - efficiencies[rows],
    )
    return " / ".join(f"{100 * np.sqrt(np.mean(gap**2)):.0f}" for gap in gaps) + f" ({rows.sum()})"


def manual_rows():
    def cell(figures, suffix="", form="+.0f"):
        found = (figures.get(name + suffix) for name in QUANTITIES)
        return " / ".join("–" if value is None else f"{100 * value:{form}}" for value in found)

    for name in KNOWN_MACHINES:
        yield [cell(relative_errors(name, method)) for method in METHODS]
    for machines in (CHOSEN_ON, HELD_OUT, KNOWN_MACHINES):
        yield [cell(error_summary(method, machines), "_rms", ".0f") for method in METHODS]
    cells = []
    for method in METHODS:
        errors = list(filter(None, (curve_errors(c, method, 0.85) for c in CURVES.values())))
        squares = {name: np.mean([each[name] ** 2 for each in errors]) for name in errors[0]}
        cells.append(cell({name: mean**0.5 for name, mean in squares.items()}, form=".0f"))
    yield cells
    for curve in CURVES.values():
        if curve.specific_speed:
            yield [part_load_errors(curve, method) for method in METHODS]


def test_the_manual_gives_the_present_errors_and_catalogue():
    text = re.sub(" +", " ", MANUAL.read_text(encoding="utf-8"))
    assert [cells for cells in manual_rows() if f"| {' | '.join(cells)} |" not in text] == []
    assert [name for name in CATALOGUE if f"`{name}`" not in text] == []
