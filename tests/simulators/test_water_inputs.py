"""Water that another simulator asks for or brings, in worlds built by hand."""

import numpy as np
import pytest

import mosaik_pumpstore
from mosaik_pumpstore import InputError, PumpstoreWarning

WITHDRAWAL, INFLOW = "withdrawal[m3_per_s]", "inflow[m3_per_s]"
DAY = 86_400


@pytest.mark.parametrize("step_size", [900, None], ids=["steps", "events"])
@pytest.mark.parametrize("seed", [1, 2])
def test_a_withdrawal_is_served_against_any_setpoint(world, seed, step_size):
    random = np.random.default_rng(seed)
    wanted, brought = random.uniform(0, [[0.008], [0.004]], (2, 24)) * (
        random.random((2, 24)) < 0.6
    )
    wanted[0], setpoints_mw = 0.008, random.uniform(-0.02, 0.008, 24)
    plant = world.plant({"step_size": step_size}, strategy="external", initial_soc=0.05)
    for name, values in {WITHDRAWAL: wanted, INFLOW: brought, "P_set[MW]": setpoints_mw}.items():
        world.feed(plant, name, lambda time, values=values: values[min(time // 3600, 23)], 3600)
    seen = world.listen(plant, "withdrawn[m3_per_s]", "soc")
    machine = world.listen(world.child(plant, f"{plant.eid}-PAT"), "flow[m3_per_s]")
    world.run(DAY + 1)
    withdrawn_m3 = seen.integral("withdrawn[m3_per_s]", DAY)
    assert withdrawn_m3 == pytest.approx(3600 * wanted.sum(), abs=1e-9, rel=0)
    gain_m3 = machine.integral("flow[m3_per_s]", DAY) + 3600 * brought.sum() - withdrawn_m3
    assert 460 * (seen[DAY]["soc"] - 0.05) == pytest.approx(gain_m3, abs=1e-9, rel=0)


def test_a_logged_world_reports_the_shortfall_and_the_lift(world, tmp_path):
    timing = {"start": "2016-05-02", "step_size": 900}
    plant = world.plant(timing, strategy="external", regulation="fixed")
    meter = world.start("Meter", **timing).Meter()
    log = world.start("FlowLog", **timing).FlowLog(folder=str(tmp_path), until=DAY)
    world.feed(plant, WITHDRAWAL, 0.05)
    world.feed(plant, "P_set[MW]", 0.0)
    world.connect(plant, meter, "P_load[MW]", "P_gen[MW]", "Q_load[MVar]")
    for entity in (plant, meter):
        world.connect(entity, log, "record")
    world.run(DAY)
    summary = mosaik_pumpstore.report(tmp_path).summary
    figures = summary["sites"]["site"]["pumpstore"]
    assert figures["withdrawn_m3"] + figures["water_shortfall_m3"] == pytest.approx(0.05 * DAY)
    assert figures["withdrawn_m3"] == pytest.approx(figures["pumped_m3"])
    assert figures["lift_kwh"] == pytest.approx(figures["in_kwh"], rel=1e-3)
    assert any("water shortfall" in warning for warning in summary["warnings"])


def test_inputs_add_to_the_settings_and_reach_only_their_plant(world):
    plants = world.start("PumpStore", step_size=900).PumpStore.create(
        2,
        machine="andritz-est-65-160",
        head_m=35,
        volume_m3=460,
        strategy="external",
        initial_soc=1,
        upper={"withdrawal_m3_per_day": 86.4},
        lower={"volume_m3": 460},
        water_m3=700,
    )
    for name in (WITHDRAWAL, WITHDRAWAL, f"lower_{WITHDRAWAL}"):
        world.feed(plants[1], name, 0.002)
    names = "withdrawn[m3_per_s]", "lower_withdrawn[m3_per_s]"
    seen = [world.listen(plant, *names) for plant in plants]
    world.run(900)
    assert [each[0][name] for each in seen for name in names] == pytest.approx(
        [0.001, 0, 0.005, 0.002]
    )


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [(WITHDRAWAL, -0.001, "never negative"), (f"lower_{INFLOW}", 0.001, "unlimited lake")],
)
def test_water_that_cannot_be_is_refused(world, name, value, message):
    world.feed(world.plant(), name, value)
    with pytest.raises(InputError, match=message):
        world.run(900)


def test_a_flow_in_another_unit_is_doubted(world):
    world.feed(world.plant(), WITHDRAWAL, 20.0)
    with pytest.warns(PumpstoreWarning, match="m3/h or l/s"):
        world.run(900)


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"control": {"grid_charging": False}}, "P_site.*its rules on grid_charging"),
        ({"control": {"grid_export": False}}, "P_site.*its rules on grid_charging"),
        (
            {"outlook": {"end": "2016-05-03", "meter": {"curtail_below_eur_per_kwh": 0}}},
            r"never got sell\[EUR_per_MWh\], so its meter's curtail_below",
        ),
    ],
)
def test_a_rule_whose_inputs_never_came_is_reported(world, params, message):
    plant = world.plant({"start": "2016-05-02"}, strategy="external", **params)
    world.feed(plant, "P_set[MW]", 0.01)
    with pytest.warns(PumpstoreWarning, match=message), world:
        world.run(1800)


def test_the_lower_basin_is_served_and_its_balance_closes(world):
    params = {"lower": {"volume_m3": 600, "leakage_m3_per_day": 0.864}, "water_m3": 460}
    plant = world.plant(strategy="external", initial_soc=0.9, **params)
    wanted = np.random.default_rng(3).uniform(0.002, 0.004, 25)
    world.feed(plant, f"lower_{WITHDRAWAL}", lambda time: wanted[time // 3600], 3600)
    world.feed(plant, f"lower_{INFLOW}", 0.001)
    world.feed(plant, "P_set[MW]", 0.02)
    seen = world.listen(plant, "shortfall[m3_per_s]")
    upper, lower = (
        world.listen(world.child(plant, f"{plant.eid}-{name}"), "volume[m3]")
        for name in ("Upper", "Lower")
    )
    world.run(DAY + 1)
    assert seen.integral("shortfall[m3_per_s]", DAY) == 0
    left_m3 = 460 + 86.4 - 0.864 - 3600 * wanted[:24].sum()
    found_m3 = upper[DAY]["volume[m3]"] + lower[DAY]["volume[m3]"]
    assert found_m3 == pytest.approx(left_m3, abs=1e-9, rel=0)


def test_a_series_that_ends_before_the_world_is_refused(world, tmp_path):
    rows = [f"2016-05-02T{hour:02}:00Z,5" for hour in range(3)]
    (tmp_path / "water.csv").write_text("\n".join(["time,flow [m3/h]", *rows]), encoding="utf-8")
    upper = {"withdrawal_m3_per_day": {"file": str(tmp_path / "water.csv")}}
    world.feed(world.plant({"start": "2016-05-02"}, upper=upper), "P_site_net[MW]", 0.0)
    with pytest.raises(InputError, match=r"upper\.withdrawal_m3_per_day.*ends at"):
        world.run(DAY)
