"""Perfect foresight against a mixed-integer programme that shares only the machine's table."""

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from mosaik_pumpstore.devices.store_spec import PumpStoreSpec
from mosaik_pumpstore.hydraulics.solution import build_hydraulics
from mosaik_pumpstore.hydraulics.table import FLOW_M3S, POWER_KW, PUMP, TURBINE

AT_ONCE = dict.fromkeys(("run_up_s", "shut_down_s", "least_run_s", "least_rest_s", "standby_kw"), 0)


def milp_saving_eur(curves, capacity, deficit_kw, buy, sell, start_eur=0.0, limit_kw=1e3):
    """Solve hourly steps from half full. `curves` holds signed powers and their hourly gains.

    A direction runs on a blend of its curve's points. The weights sum to its binary, or to less
    in a step that ends at the brim or the bottom.
    """
    steps = len(buy)
    powers_kw, gains = (np.concatenate(values) for values in zip(*curves, strict=True))
    each, before, both = np.eye(steps), np.eye(steps, k=-1), np.eye(2 * steps)
    running = np.kron(each, [powers_kw > 0, powers_kw < 0])
    level = np.kron(np.tri(steps), gains)
    # Each variable's upper bounds and its cost.
    variables = {
        "weights": (np.ones(steps * len(gains)), 0),
        "on": (np.ones(2 * steps), 0),
        "ends": (np.ones(2 * steps), 0),
        "starts": (np.ones(2 * steps), start_eur),
        "bought": (np.full(steps, 1e3), buy),
        "sold": (np.full(steps, limit_kw), -sell),
        "curtailed": (np.maximum(-deficit_kw - limit_kw, 0), 0),
    }

    def rows(low, high, **blocks):
        height = len(next(iter(blocks.values())))
        parts = [blocks.get(n, np.zeros((height, len(v[0])))) for n, v in variables.items()]
        return LinearConstraint(np.hstack(parts), low, high)

    exchange = {"bought": each, "sold": -each, "curtailed": -each}
    constraints = [
        rows(-np.inf, 0, weights=running, on=-both),
        rows(0, np.inf, weights=running, on=-both, ends=both),
        rows(0, 1, on=np.kron(each, [1, 1])),
        rows(0, np.inf, starts=both, on=np.kron(before - each, np.eye(2))),
        rows(-capacity / 2, np.inf, weights=level, ends=np.kron(each, [-capacity, 0])),
        rows(-np.inf, capacity / 2, weights=level, ends=np.kron(each, [0, capacity])),
        rows(deficit_kw, deficit_kw, weights=-np.kron(each, powers_kw), **exchange),
    ]
    result = milp(
        np.concatenate([cost + 0 * most for most, cost in variables.values()]),
        constraints=constraints,
        integrality=np.concatenate(
            [(n in ("on", "ends")) + 0 * v[0] for n, v in variables.items()]
        ),
        bounds=Bounds(0, np.concatenate([most for most, _ in variables.values()])),
        options={"mip_rel_gap": 1e-3},
    )
    assert result.success
    return buy @ np.maximum(deficit_kw, 0) - sell @ np.clip(-deficit_kw, 0, limit_kw) - result.fun


def case(sites, behind_meter, seed):
    """Return a day's site, and the programme's arguments for it."""
    prices = np.abs(sites.prices(1, seed)) if behind_meter else sites.prices(1, seed) - 20
    spot = prices / 1000
    if not behind_meter:
        return {"tariff": sites.market(prices)}, {"deficit_kw": 0 * spot, "buy": spot, "sell": spot}
    site = sites.farm(1, seed) | {"meter": {"export_limit_kw": 6}}
    site["tariff"] = sites.market(prices) | {"surcharge_eur_per_kwh": 0.15}
    deficit_kw = (site["load"]["file"] - site["pv"]["file"]).to_numpy()
    return site, {"deficit_kw": deficit_kw, "buy": spot + 0.15, "sell": spot, "limit_kw": 6}


@pytest.mark.parametrize(
    ("regulation", "behind_meter", "start_eur"),
    [
        ("speed", False, 0.0),
        ("speed", False, 0.5),
        ("speed", True, 0.0),
        ("fixed", False, 0.1),
        ("fixed", True, 0.0),
    ],
)
def test_a_plant_comes_within_one_percent(sites, regulation, behind_meter, start_eur):
    site, arguments = case(sites, behind_meter, seed=3)
    keys = {"regulation": regulation, "sequence": AT_ONCE, "initial_soc": 0.5}
    plant = sites.plant("optimal", {"start_cost_eur": start_eur}, **keys)
    points = build_hydraulics(PumpStoreSpec(**plant)).points[:, 0, 0, ::2]
    curves = [
        (sign * points[way, :, POWER_KW], sign * 3600 * points[way, :, FLOW_M3S])
        for way, sign in ((PUMP, 1), (TURBINE, -1))
    ]
    expected_eur = milp_saving_eur(curves, 300, start_eur=start_eur, **arguments)
    store = sites.run(site | {"pumpstore": plant}, 1, step="1h")[0]["pumpstore"]
    net_eur = store["saving_eur"] - start_eur * (store["pump_starts"] + store["turbine_starts"])
    assert net_eur == pytest.approx(expected_eur, rel=0.01)


@pytest.mark.parametrize("behind_meter", [False, True])
def test_a_battery_comes_within_one_percent(sites, behind_meter):
    site, arguments = case(sites, behind_meter, seed=4)
    kw = np.array([1e-9, 10.0])
    expected_eur = milp_saving_eur([(kw, kw * 0.96), (-kw, -kw / 0.96)], 20, **arguments)
    battery = sites.battery("optimal", initial_soc=0.5)
    saving_eur = sites.run(site | {"battery": battery}, 1, step="1h")[0]["battery"]["saving_eur"]
    assert saving_eur == pytest.approx(expected_eur, rel=0.01)
