import pytest

from mosaik_pumpstore.hydraulics.machines.spec import MachineSpec
from mosaik_pumpstore.hydraulics.selection import select

FROYENNES = {
    "head_m": 7,
    "upper": {"level_volume": [[7, 0], [11, 1]]},
    "penstock": {"diameter_m": 0.355, "length_m": 80},
}


def reasons(result):
    return {row["machine"]: row["reason"] for row in result["rejected"]}


def named(*names):
    return {name: name for name in names}


def test_the_machine_built_at_froyennes_passes_and_others_say_why_not():
    names = named(
        "ensival-moret-296",
        "generic-85kw",
        "herborner-fl080-210",
        "andritz-hpt-4910-5",
        "pelton-22kw",
    )
    names["large"] = MachineSpec(base="generic-85kw")
    result = select(names, FROYENNES, power_kw=15)
    (built,) = result["ranked"]
    assert built["machine"] == "ensival-moret-296"
    assert 0.3 < built["round_trip_efficiency"] < 0.727 * 0.71
    assert 700 < built["turbine_speed_rpm"] < 850
    assert "not a real product" in reasons(result)["generic-85kw"]
    assert "too large" in reasons(result)["large"]
    assert "too small" in reasons(result)["herborner-fl080-210"]
    assert "cannot generate at 7 m" in reasons(result)["andritz-hpt-4910-5"]
    assert "cannot pump" in reasons(result)["pelton-22kw"]


def test_own_machines_are_ranked_with_the_catalogue():
    sheet = {"flow_m3h": 110, "head_m": 36, "speed_rpm": 2900}
    own = {
        "poor": MachineSpec(efficiency=0.62, **sheet),
        "good": MachineSpec(efficiency=0.86, **sheet),
        "cavitating": MachineSpec(efficiency=0.86, npsh_m=15, **sheet),
        "weak": MachineSpec(efficiency=0.8, **sheet | {"head_m": 12}),
    }
    result = select(own | named("andritz-est-65-160"), {"head_m": 35, "volume_m3": 1}, power_kw=13)
    assert [row["machine"] for row in result["ranked"]] == ["good", "andritz-est-65-160", "poor"]
    assert result["ranked"][1]["pump_kw"] == pytest.approx(13)
    assert "cavitation margin" in reasons(result)["cavitating"]
    assert "cannot pump at 35 m" in reasons(result)["weak"]


def test_a_machine_must_cover_the_whole_range():
    result = select(named("ensival-moret-296"), FROYENNES | {"regulation": "fixed"}, None)
    assert "cannot generate at 7 m" in reasons(result)["ensival-moret-296"]
