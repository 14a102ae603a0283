"""Wrong values and wrong wiring are named."""

import math
import warnings

import numpy as np
import pytest

from mosaik_pumpstore import InputError, PumpstoreWarning


def receiver(world, kind):
    if kind == "PumpStore":
        return world.plant(), "P_site_gen[MW]"
    if kind == "Setpoint":
        return world.plant({"step_size": None}, strategy="external"), "P_set[MW]"
    if kind == "Battery":
        return world.start("Battery").Battery(capacity_kwh=10), "P_site_load[MW]"
    return world.start("Meter").Meter(), "P_load[MW]"


KINDS = ["PumpStore", "Setpoint", "Battery", "Meter"]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("value", [math.nan, math.inf, None, "0.01", np.array([0.01, 0.02])])
def test_what_is_no_number_stops_the_run(world, kind, value):
    entity, name = receiver(world, kind)
    world.feed(entity, name, lambda time: value if time == 1800 else 0.01)
    with pytest.raises(InputError) as error:
        world.run(3600)
    for part in (entity.full_id, name, "Source-0.Source", "time 1800", "finite number"):
        assert part in str(error.value)


@pytest.mark.parametrize("kind", KINDS)
def test_kw_sent_as_mw_warns_once(world, kind):
    entity, name = receiver(world, kind)
    world.feed(entity, name, lambda time: time / 100)
    with pytest.warns(PumpstoreWarning, match="in kW") as caught:
        world.run(3600)
    (message,) = [str(w.message) for w in caught if w.category is PumpstoreWarning]
    for part in (entity.full_id, name, "Source-0.Source", "time 900"):
        assert part in message


def test_generation_with_a_turned_sign_warns(world):
    world.feed(world.plant({"start": "2016-05-02"}, site="farm"), "P_site_gen[MW]", -0.01)
    with pytest.warns(PumpstoreWarning, match=r"at .farm. got.*2016-05-02T00:00:00Z.*sign"):
        world.run(900)


def test_other_number_types_come_out_as_floats(world):
    meter = world.start("Meter").Meter()
    for value in (1, np.float32(0.5), np.int64(2), np.float64(0.25)):
        world.feed(meter, "P_load[MW]", value)
    seen = world.listen(meter, "P_load[MW]")
    with warnings.catch_warnings(action="error", category=PumpstoreWarning):
        world.run(900)
    assert repr(seen[0]["P_load[MW]"]) == "3.75"


@pytest.mark.parametrize(
    ("inputs", "message"),
    [
        ([("Vm[pu]", 230.0)], "per unit"),
        ([("P_site_gen[MW]", 1e308)], "needs a finite number of at most 1e.15"),
        ([("P_site_gen[MW]", 10**5000)], "needs a finite number"),
        ([("Vm[pu]", 1.0), ("Vm[pu]", 1.0)], "from both Source-0.Source and Source-1.Source"),
        ([("P_set[MW]", 0.01)], 'set strategy="external"'),
        (
            [("P_load[MW]", 0.01)],
            "has P_load.* as an output, not an input; its inputs are: P_site_gen",
        ),
    ],
)
def test_wrong_wiring_is_refused(world, inputs, message):
    plant = world.plant()
    for name, value in inputs:
        world.feed(plant, name, value)
    with pytest.raises(InputError, match=message):
        world.run(900)


def test_a_child_and_a_series_take_no_inputs(bench):
    for make in (
        lambda world: world.plant().children[1],
        lambda world: world.start("Load").Load(constant_kw=1),
    ):
        with bench() as world:
            world.feed(make(world), "Q_load[MVar]", 0.0)
            with pytest.raises(InputError, match="takes no inputs"):
                world.run(900)


@pytest.mark.parametrize(
    ("params", "missing"),
    [({}, "P_site_gen"), ({"strategy": "external"}, "P_set"), ({"volt_watt": {}}, "Vm")],
)
def test_a_forgotten_connection_warns_after_the_run(bench, params, missing):
    with pytest.warns(PumpstoreWarning, match=f"never got {missing}"), bench() as world:
        plant = world.plant(**params)
        if missing == "Vm":
            world.feed(plant, "P_site_gen[MW]", 0.01)
        world.run(1800)


def test_a_strategy_without_its_prices_is_refused(world):
    control = {"charge_below_eur_per_kwh": 0.1, "discharge_above_eur_per_kwh": 0.3}
    world.plant({"start": "2016-05-02"}, strategy="price-threshold", control=control)
    with pytest.raises(InputError, match=r"needs the input buy\[EUR_per_MWh\]"):
        world.run(900)


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"head_m": 500}, r"PumpStore-0.PumpStore: .* m"),
        ({"penstock": {"diameter": 0.15}}, "did you mean 'diameter_m'"),
        ({"volume_m3": 10**5000}, "volume_m3: a number of over 40 digits"),
        ({"sequence": {"standby_kw": 1e308}}, "sequence.standby_kw: 1e.308 is too large"),
        ({"site": "\ud800"}, "site should be a name"),
        ({"site": 3}, "site should be a name"),
        ({"outages": {"maintenance": [{"start": "2016-05-02", "duration": "1h"}]}}, "start="),
    ],
)
def test_bad_parameters_are_refused_when_the_plant_is_created(world, params, message):
    with pytest.raises(InputError, match=message):
        world.plant(**params)


def test_a_load_that_the_outlook_lacks_warns(world):
    outlook = {"tariff": {}, "end": "2016-05-03"}
    plant = world.plant({"start": "2016-05-02"}, strategy="price-threshold", outlook=outlook)
    for name, value in (
        ("buy[EUR_per_MWh]", 300),
        ("sell[EUR_per_MWh]", 40),
        ("P_site_net[kW]", 5),
    ):
        world.feed(plant, name, value)
    with pytest.warns(PumpstoreWarning, match="its outlook has none"):
        world.run(900)
