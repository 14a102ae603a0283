import pytest

from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.hints import closest, nearest_key
from mosaik_pumpstore.scenario.schema import Scenario
from mosaik_pumpstore.spec import parse, specs_in


@pytest.mark.parametrize(
    ("written", "opposite"),
    [
        ("import_limit_kw", "export_limit_kw"),
        ("improt_limit_kw", "export_limit_kw"),
        ("min_starts_per_hour", "max_starts_per_hour"),
        ("minStartsPerHour", "max_starts_per_hour"),
        ("maxefficiency", "min_efficiency"),
        ("max_run_s", "least_run_s"),
        ("buy_fee_eur_per_kwh", "sell_fee_eur_per_kwh"),
        ("pump_flow_factor", "turbine_flow_factor"),
        ("outflow_m3h", "inflow_m3h"),
        ("discharge_below_eur_per_kwh", "charge_below_eur_per_kwh"),
        ("stop_cost_eur", "start_cost_eur"),
        ("Upper farm", "Lower farm"),
    ],
)
def test_the_opposite_is_not_offered(written, opposite):
    assert closest(written, [opposite]) is None


@pytest.mark.parametrize(
    ("written", "key", "remark"),
    [
        ("head_ft", "head_m", " Its unit is m, not ft: convert the value"),
        ("diameter_mm", "diameter_m", " Its unit is m, not mm: convert the value"),
        ("capacity_MWh", "capacity_kwh", " Its unit is kwh, not mwh: convert the value"),
        ("run_up_min", "run_up_s", " Its unit is s, not min: convert the value"),
        ("buy_ct_per_kwh", "buy_eur_per_kwh", " Its unit is eur per kwh, not ct per kwh: conv"),
        ("interest_percent", "interest", " Its unit is not percent: convert the value"),
        ("volume_acrefeet", "volume_m3", " Its unit is m3"),
    ],
)
def test_another_unit_is_pointed_out(written, key, remark):
    assert nearest_key(written, [key]).startswith(f"did you mean '{key}'?{remark}")


def test_a_slip_of_the_finger_finds_every_key_without_a_remark():
    specs = [Scenario]
    for spec in specs:
        inner = (s for field in spec.model_fields.values() for s in specs_in(field.annotation))
        specs += [s for s in dict.fromkeys(inner) if s not in specs]
        for key in spec.model_fields:
            hint = nearest_key(key[0] + key, list(spec.model_fields))
            assert hint == f"did you mean '{key}'?"


@pytest.mark.parametrize("zone", ["CEST", "MEZ", "Europe/Berlim"])
def test_no_far_zone_is_offered_for_an_abbreviation(zone):
    time = {"start": "2024-01-01", "end": "2024-01-02", "timezone": zone}
    with pytest.raises(InputError, match="Europe/Berlin"):
        parse(Scenario, {"time": time, "sites": {"a": {}}}, "s")
