import json
import tomllib
from types import SimpleNamespace

import pytest

FROYENNES_PUMP = "--flow-m3h 324 --head-m 9.5 --efficiency 0.727 --speed-rpm 1000"
OWN = "name;flow_m3h;head_m;efficiency;speed_rpm\n[b]mine<i>;110;36,5;0,86;2900\n"


@pytest.fixture
def machine(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(line, code=0):
        ended, out, err = cli("machine", *line.split())
        assert ended == code, err
        return SimpleNamespace(out=out, err=err)

    return run


def test_predict(machine):
    result = json.loads(machine(f"predict {FROYENNES_PUMP} --method morabito --json").out)
    assert (result["flow_m3h"], result["head_m"]) == pytest.approx((117 * 3.6, 13.5), rel=0.02)
    assert 0.7 < result["efficiency"] < 0.727
    assert "only 11 machines" in " ".join(machine(f"predict {FROYENNES_PUMP}").out.split())


def test_a_warning_stays_out_of_the_json(machine):
    captured = machine("predict --flow-m3h 20 --head-m 60 --efficiency 0.5 --speed-rpm 2900 --json")
    assert json.loads(captured.out)["warnings"]
    assert "outside" in captured.err


def test_list_adds_own_machines_from_a_sheet_or_toml(machine, tmp_path):
    (tmp_path / "own.csv").write_text(OWN, encoding="utf-8")
    (tmp_path / "own.toml").write_text(
        '[big]\nbase = "generic-15kw"\nscale = 2\n', encoding="utf-8"
    )
    assert "[b]mine<i>" in machine("list --machines own.csv").out
    listed = json.loads(machine("list --machines own.toml --json").out)["machines"]
    assert listed[0]["pump"]["flow_m3h"] == 117.5
    assert (listed[-1]["machine"], listed[-1]["pump"]["head_m"]) == ("big", 80)


def test_show_writes_a_page_and_does_not_overwrite_it_unasked(machine, tmp_path):
    machine("show andritz-est-65-160 --head-m 33:38")
    page = (tmp_path / "andritz-est-65-160.html").read_text(encoding="utf-8")
    assert "System curve" in page and "cavitation margin" in page
    assert "--overwrite" in machine("show andritz-est-65-160", code=2).err


def test_show_as_json_writes_nothing(machine, tmp_path):
    result = json.loads(
        machine("show andritz-est-65-160 --head-m 40 --regulation fixed --json").out
    )
    assert result["site"]["pump_min_kw"] == result["site"]["pump_max_kw"]
    assert list(tmp_path.iterdir()) == []


def test_select(machine, tmp_path):
    (tmp_path / "own.csv").write_text(OWN, encoding="utf-8")
    line = "select --head-m 35 --power-kw 13 --diameter-m 0.15 --machines own.csv"
    result = json.loads(machine(f"{line} --json").out)
    assert [row["machine"] for row in result["ranked"][:2]] == ["[b]mine<i>", "andritz-est-65-160"]
    assert "ensival-moret-296: cannot pump at 35 m" in machine(line).out


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"predict {FROYENNES_PUMP} --method stepanoff", "gulich"),
        (f"predict {FROYENNES_PUMP} --efficiency 72.7", "fraction"),
        (f"predict {FROYENNES_PUMP} --head-m nan", "head_m"),
        ("show andritz-est", "did you mean"),
        ("show andritz-est-65-160 --head-m 90", "works at static heads of"),
        ("show andritz-est-65-160 --diameter-m 0.2", "need --head-m"),
        ("select --head-m 11:7", "7:11"),
        ("select --head-m 35 --power-kw 0", "above 0"),
        ("select --head-m 35 --diameter-m 150", "diameter_m"),
        ("select --head-m 35 --machines missing.csv", "missing.csv"),
        ("list --machines missing.toml", "missing.toml"),
    ],
)
def test_bad_input_exits_2(machine, line, message):
    assert message in machine(line, code=2).err


def test_show_gives_a_pelton_turbine_its_part_load_and_no_site(machine, tmp_path):
    machine("show pelton-22kw --out p.html")
    assert ">72.0 %<" in (tmp_path / "p.html").read_text(encoding="utf-8")  # Lugauer, quarter flow
    assert "leave out --head-m" in machine("show pelton-22kw --head-m 85", 2).err


def test_show_refuses_a_folder_as_its_page(machine):
    assert "is a folder" in machine("show pelton-22kw --out . --overwrite", 2).err


def test_select_ranks_no_pump_that_cannot_be_bought(machine):
    result = json.loads(machine("select --head-m 12 --power-kw 15 --json").out)
    assert result["ranked"]
    assert not [row for row in result["ranked"] if row["machine"].startswith("generic")]
    assert "generic-85kw: not a real product" in " ".join(machine("select --head-m 20").out.split())


def test_specify_prints_a_machine_that_a_scenario_takes(machine):
    line = "specify --head-m 120 --power-kw 40"
    pump = json.loads(machine(f"{line} --json").out)
    (printed,) = (text for text in machine(line).out.splitlines() if text.startswith("machine ="))
    sheet = tomllib.loads(printed)["machine"]
    assert sheet == {
        k: pump[k] for k in ("flow_m3h", "head_m", "efficiency", "speed_rpm", "stages")
    }
    assert "1 to 600 m" in machine("specify --head-m 900 --power-kw 40", 2).err
    assert "kW a unit" in machine("specify --head-m 90 --power-kw nan", 2).err


def test_a_speed_controlled_plant_is_not_told_to_try_speed_control(machine):
    message = machine("show andritz-est-65-160 --head-m 35 --diameter-m 0.02", 2).err
    assert "penstock.diameter_m" in message
    assert "or try" not in message
