import numpy as np
import openpyxl
import pytest

from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.hydraulics.machines.machine import load_machine
from mosaik_pumpstore.hydraulics.machines.spec import MachineSpec
from mosaik_pumpstore.hydraulics.solution import build_hydraulics
from mosaik_pumpstore.hydraulics.spec import HydraulicSpec
from mosaik_pumpstore.hydraulics.table import FLOW_M3S, POWER_KW, PUMP, TURBINE
from mosaik_pumpstore.spec import parse

# Made up: H = 24 - Q²/900 and P = 2.3 + Q/30, with Q in m3/h.
FLOWS = np.arange(0.0, 91, 15)
HEADS = 24 - FLOWS**2 / 900
POWERS = 2.3 + FLOWS / 30
EFFICIENCIES = 9.81 * FLOWS / 3600 * HEADS / POWERS
KSB = {"flow_unit": "m3/h", "head_unit": "m", "power_unit": "kW"}


def csv(header, *columns, separator=","):
    rows = [separator.join(f"{value:.6g}" for value in row) for row in zip(*columns, strict=True)]
    body = "\n".join(rows)
    return f"{header}\n{body.replace('.', ',') if separator == ';' else body}\n"


def pump_from(tmp_path, text, speed_rpm=1450, **keys):
    path = tmp_path / "pump.csv"
    path.write_text(text, encoding="utf-8")
    return load_machine(MachineSpec(pump_curve={"file": path, **keys}, speed_rpm=speed_rpm))


def assert_is_the_made_up_pump(machine):
    assert machine.pump.head_m(60 / 3600, 1450) == pytest.approx(20, rel=2e-3)
    assert machine.pump.shaft_kw(60 / 3600, 1450) == pytest.approx(4.3, rel=2e-3)


@pytest.mark.parametrize(
    "text",
    [
        csv("Q [m3/h],H [m],P [kW]", FLOWS, HEADS, POWERS),
        csv("flow_m3h,head_m,efficiency", FLOWS[::-1], HEADS[::-1], EFFICIENCIES[::-1]),
        csv("Flow (l/s),Head (bar),Eff (%)", FLOWS / 3.6, HEADS * 0.0981, 100 * EFFICIENCIES),
        csv("Capacity (US gpm),TDH (ft),BHP", FLOWS * 4.40287, HEADS / 0.3048, POWERS / 0.7457),
        csv("Q,H,P2,P1\nm³/h,m,W,W", FLOWS, HEADS, 1000 * POWERS, 1200 * POWERS),
        csv("Q in m³/h,H / m,η,P [kW]", FLOWS, HEADS, 100 * EFFICIENCIES, POWERS) + "Source: us\n",
        csv(
            "Pumpe 1;;\n;;\nFörderstrom [m³/h];Förderhöhe [m];Leistung [kW]",
            *(FLOWS, HEADS, POWERS),
            separator=";",
        ),
    ],
)
def test_spellings_and_units(tmp_path, text):
    assert_is_the_made_up_pump(pump_from(tmp_path, text))


def test_a_workbook_with_cells_shown_as_percent(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Q [m3/h]", "H [m]", "Efficiency [%]", "NPSH [m]"])
    for row in zip(FLOWS, HEADS, EFFICIENCIES, 1 + FLOWS / 30, strict=True):
        book.active.append(row)
    book.save(tmp_path / "pump.xlsx")
    machine = load_machine(MachineSpec(pump_curve=tmp_path / "pump.xlsx", speed_rpm=1450))
    assert_is_the_made_up_pump(machine)
    assert machine.npsh_known and machine.pump.npshs_m[-1] == pytest.approx(4)


def test_a_digitisers_ragged_unsorted_pairs(tmp_path):
    pairs = [
        list(zip(FLOWS, HEADS, strict=True))[::-1],
        list(zip(FLOWS, 0.8 * HEADS, strict=True)),
        list(zip(FLOWS[1:], 100 * EFFICIENCIES[1:], strict=True)),
    ]
    rows = [
        ",".join(f"{one[at][0]},{one[at][1]}" if at < len(one) else "," for one in pairs)
        for at in range(len(FLOWS))
    ]
    text = "\n".join(["200_headxflow,,1200_headxflow,,200_effxflow,", "X,Y,X,Y,X,Y", *rows])
    assert_is_the_made_up_pump(pump_from(tmp_path, text, curve=200, **KSB))
    with pytest.raises(InputError, match=r"several head curves.*1200_headxflow"):
        pump_from(tmp_path, text, **KSB)
    with pytest.raises(InputError, match="flow_unit"):
        pump_from(tmp_path, text, curve=200)


def test_several_speeds_are_followed_where_they_break_the_affinity_laws(tmp_path):
    wander = 1 + 0.004 * np.sin(FLOWS)
    fast = (FLOWS * wander, HEADS * wander**2, POWERS * wander**3, 1450 * wander)
    slow = (FLOWS[:-2] / 2, HEADS[:-2] / 4, POWERS[:-2] / 8 * 1.1, np.full(5, 725))
    columns = [np.append(*parts) for parts in zip(fast, slow, strict=True)]
    machine = pump_from(tmp_path, csv("Q [m3/h],H [m],P [kW],n [1/min]", *columns))
    assert_is_the_made_up_pump(machine)
    assert machine.pump.shaft_kw(30 / 3600, 725) == pytest.approx(4.3 / 8 * 1.1, rel=2e-3)
    assert machine.pump.shaft_kw(45 / 3600, 1087.5) == pytest.approx(4.3 * 0.75**3 * 1.05, rel=2e-3)
    assert machine.pump.head_m(45 / 3600, 725) == pytest.approx(15 / 4, rel=2e-3)


def with_value(values, row, value):
    return np.where(np.arange(len(values)) == row, value, values)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            csv("Q [m3/h],H [m],eta", FLOWS, HEADS, with_value(EFFICIENCIES, 3, 1.2)),
            "line 5: an efficiency of 120.0% is impossible",
        ),
        (
            csv("Q [m3/h],H [m],P [kW]", FLOWS, HEADS, with_value(POWERS, 4, 2)),
            "line 6: a shaft power of 2 kW is impossible",
        ),
        (
            csv("Q [m3/h],H [m],P [kW],eta", FLOWS, HEADS, with_value(POWERS, 2, 5), EFFICIENCIES),
            "line 4: the efficiency is .* but flow, head and a power of 5 kW",
        ),
        (csv("Q [m3/h],H [m],P [kW]", FLOWS, with_value(HEADS, 1, -3), POWERS), "line 3: the head"),
        (
            csv("Q [m3/h],H [m],P [kW]", FLOWS, with_value(HEADS, 3, 2.2), POWERS),
            "line 5: the head",
        ),
        (csv("Q [m3/h],H [m],P [kW]", FLOWS, HEADS[::-1], 2 * POWERS), "other mode"),
        (csv("Q [m3/h],H [m],P [kW]", FLOWS, HEADS, 1000 * POWERS), "check the units"),
        (csv("Q,H [m],P [kW]", FLOWS, HEADS, POWERS), "has no unit.*flow_unit"),
        (csv("Q [kg/h],H [m],P [kW]", FLOWS, HEADS, POWERS), "'kg/h' is not known"),
        (csv("Q [m3/h],H [m]", FLOWS, HEADS), "power or the efficiency"),
        (csv("Q [m3/h],H [m],P [kW]", FLOWS[:2], HEADS[:2], POWERS[:2]), "needs 3"),
        (csv("Q [m3/h],Q [l/s],H [m]", FLOWS, FLOWS / 3.6, HEADS), "both"),
        (csv("head,,power,\nY,X,Y,X", HEADS, FLOWS, POWERS, FLOWS), "followed by its Y"),
        (csv("a,b,c", FLOWS, HEADS, POWERS), "found no header"),
        ("Q [m3/h],H [m],P [kW]\n0,24,2\n30,high,3\n60,20,4\n", "line 3"),
    ],
)
def test_impossible_or_unclear_files_are_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        pump_from(tmp_path, text)


def test_a_file_is_read_again_when_it_changes(tmp_path):
    before = pump_from(tmp_path, csv("Q [m3/h],H [m],P [kW]", FLOWS, HEADS, POWERS))
    after = pump_from(tmp_path, csv("Q [m3/h],H [m],P [kW]", FLOWS, HEADS, 1.25 * POWERS))
    assert after.rated.efficiency == pytest.approx(0.8 * before.rated.efficiency)


def year_kwh(plant):
    """Self-consumption over a made-up year of hours, with no sequence: energy in and out."""
    hours = np.arange(8760)
    sun = np.maximum(np.sin((hours % 24 - 6) * np.pi / 12), 0) * (25 - 15 * np.cos(hours / 1394))
    surplus_kw = sun - np.random.default_rng(0).uniform(1.5, 8, len(hours))
    volume_m3, energy_kwh = 0.0, [0.0, 0.0]
    for wanted_kw in surplus_kw.tolist():
        direction = PUMP if wanted_kw > 0 else TURBINE
        nodes = plant.points[direction, 0, 0]
        if abs(wanted_kw) >= nodes[0, POWER_KW]:
            power_kw = min(abs(wanted_kw), nodes[-1, POWER_KW])
            hourly_m3 = 3600 * np.interp(power_kw, nodes[:, POWER_KW], nodes[:, FLOW_M3S])
            moved_m3 = min(hourly_m3, 460 - volume_m3 if direction == PUMP else volume_m3)
            volume_m3 += moved_m3 if direction == PUMP else -moved_m3
            energy_kwh[direction] += power_kw * moved_m3 / hourly_m3
    return energy_kwh


@pytest.mark.parametrize("speeds_rpm", [[2950], [2000, 2500, 3000, 3500]], ids=["one", "four"])
@pytest.mark.parametrize("regulation", ["speed", "throttle"])
def test_a_sampled_map_gives_the_same_year(tmp_path, speeds_rpm, regulation):
    known = load_machine("andritz-est-65-160")
    lines = ["mode,speed [rpm],Q [m3/h],H [m],P [kW]"]
    for mode, curves in ("pump", known.pump), ("turbine", known.turbine):
        for speed_rpm in speeds_rpm:
            ends_m3s = curves.unit_flows_m3s[[0, -1]] * speed_rpm / curves.best.speed_rpm
            for flow in np.linspace(*ends_m3s, 10):
                head_m, shaft_kw = curves.head_m(flow, speed_rpm), curves.shaft_kw(flow, speed_rpm)
                lines.append(f"{mode},{speed_rpm},{3600 * flow:.1f},{head_m:.2f},{shaft_kw:.2f}")
    (tmp_path / "map.csv").write_text("\n".join(lines), encoding="utf-8")
    sampled = {
        "pump_curve": "map.csv",
        "turbine_curve": "map.csv",
        "speed_rpm": 2950,
        "motor_kw": 15,
    }

    def year(machine):
        keys = {"machine": machine, "head_m": 39, "volume_m3": 460, "regulation": regulation}
        return year_kwh(build_hydraulics(parse(HydraulicSpec, keys, "plant", tmp_path)))

    expected_kwh = year("andritz-est-65-160")
    assert min(expected_kwh) > 1000
    assert year(sampled) == pytest.approx(expected_kwh, rel=0.01)


def test_a_turbine_curve_alone_makes_a_separate_turbine(tmp_path):
    curves = load_machine("andritz-est-65-160").turbine
    flows = np.linspace(80, 200, 7) / 3600
    columns = (-1000 * flows, curves.head_m(flows, 3000), -curves.shaft_kw(flows, 3000))
    (tmp_path / "t.csv").write_text(csv("Q [l/s],H [m],P [kW]", *columns), encoding="utf-8")
    machine = load_machine(MachineSpec(turbine_curve=tmp_path / "t.csv", speed_rpm=3000))
    assert not machine.runs(PUMP)
    assert machine.turbine.best[:3] == pytest.approx(curves.best[:3], rel=0.005)
    assert machine.turbine.runaway()[1] == pytest.approx(curves.runaway()[1], rel=0.1)


def test_the_digitised_ksb_catalogue(real_files):
    def impeller(**keys):
        path = real_files / "pump" / "ksb_megaline_40-250_1750rpm_digitised.csv"
        return load_machine(MachineSpec(pump_curve={"file": path, **KSB, **keys}, speed_rpm=1750))

    largest = impeller(curve="261")
    assert largest.rated.efficiency == pytest.approx(0.472, abs=0.003)
    assert largest.rated[:2] == pytest.approx((20.4 / 3600, 27.8), rel=0.02)
    assert largest.npsh_known
    with pytest.raises(InputError, match="ignore"):  # its power and efficiency curves disagree
        impeller(curve="197")
    assert impeller(curve="197", ignore="power").rated.efficiency == pytest.approx(0.466, abs=0.005)
