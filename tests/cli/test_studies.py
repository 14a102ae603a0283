import json

import numpy as np
import pytest

DAY = ["--set", "time.start=2016-07-27", "--set", "time.end=2016-07-28"]
HEAD = "sites.speed.pumpstore.head_m"


@pytest.fixture
def pumpstore(cli):
    return lambda *arguments: cli(*arguments, *DAY)


def test_size_gives_the_best_values_as_json_alone(pumpstore):
    code, out, err = pumpstore("size", "dairy-farm", f"--vary={HEAD}=20:50", "--points=3", "--json")
    result = json.loads(out)
    assert code == 0
    assert 20 <= result["best"][HEAD] <= 50
    assert result["objective"] == result["summary"]["sites"]["speed"]["pumpstore"]["annuity_eur"]
    assert "100 %" in err


def test_sweep_gives_rows_and_keeps_earlier_results(pumpstore, tmp_path):
    command = "sweep", "dairy-farm", "--out", tmp_path, "--json"
    code, out, _ = pumpstore(*command, "--vary", f"{HEAD}=30,40")
    rows = json.loads(out)["rows"]
    assert code == 0
    assert [row["set"] for row in rows] == [{HEAD: 30}, {HEAD: 40}]
    assert set(rows[0]["summary"]["sites"]) == {"speed", "throttle", "fixed", "battery"}
    code, _, err = pumpstore(*command, "--vary", f"{HEAD}=35")
    assert (code, "--overwrite" in err) == (2, True)
    assert pumpstore(*command, "--vary", f"{HEAD}=35", "--overwrite")[0] == 0


@pytest.mark.parametrize(
    ("arguments", "shown"),
    [
        (["size", "dairy-farm", f"--vary={HEAD}=30,300"], f"--set {HEAD}=30"),
        (["sweep", "dairy-farm", f"--vary={HEAD}=30:40:2"], "Best annuity of speed (pumped store)"),
        (["sensitivity", "dairy-farm", "--store=battery", "--prices=0.1:3"], "breaks even at"),
        (
            ["risk", "dairy-farm", "--store=battery", "--samples=10", "--vary=investment=1"],
            "Bad case",
        ),
        (["hosting", "three-farms", "--bus=3", "--store=meadow-farm"], "With storage the feeder"),
        (["remedies", "three-farms", "--set=remedies.vm_set_pu=1"], "Regulated transformer"),
    ],
)
def test_each_study_prints_its_findings_and_writes_its_files(pumpstore, tmp_path, arguments, shown):
    code, out, _ = pumpstore(*arguments, "--out", tmp_path, "--workers=1")
    assert (code, shown in out) == (0, True)
    assert {"study.json", "table.csv", "report.html"} <= {path.name for path in tmp_path.iterdir()}


def test_a_failed_case_exits_1_after_the_other_rows(pumpstore, tmp_path):
    source = "from mosaik_pumpstore import Strategy\nclass Broken(Strategy):\n"
    (tmp_path / "own.py").write_text(f"{source} def command(self, now): 1 / 0", encoding="utf-8")
    vary = f"--vary=sites.battery.battery.strategy=self-consumption,{tmp_path / 'own.py'}:Broken"
    code, out, _ = pumpstore("sweep", "dairy-farm", vary, "--out", tmp_path / "out", "--json")
    assert (code, [row["status"] for row in json.loads(out)["rows"]]) == (1, ["ok", "failed"])


@pytest.mark.parametrize(
    ("vary", "message"),
    [(HEAD, "KEY=VALUES"), (f"{HEAD}=20m:60m", "LOW:HIGH"), (f"{HEAD}x=20:60", "'head_m'")],
)
def test_bad_input_exits_2_without_a_traceback(pumpstore, vary, message):
    code, out, err = pumpstore("size", "dairy-farm", "--vary", vary)
    assert (code, out, message in err, "Traceback" in err) == (2, "", True, False)


@pytest.mark.slow
def test_assess_takes_flags_in_place_of_a_scenario(cli, tmp_path):
    hours = np.arange("2021-06-01T00", "2021-06-04T00", dtype="datetime64[h]")
    lines = [f"{hour}:00Z,{0.7 * (9 <= n % 24 < 15)}" for n, hour in enumerate(hours)]
    (pv := tmp_path / "pv.csv").write_text("\n".join(["time,P [kW/kWp]", *lines]), encoding="utf-8")
    site = ["--annual-kwh=20000", f"--pv={pv}", "--kwp=20", "--head-m=20", "--distance-m=90"]
    code, output, errors = cli("assess", *site, "--pond-m3=300", "--vat=0.19", "--json")
    options = json.loads(output)["options"]
    assert (code, options[0]["site"]["generation_kwh"]) == (0, pytest.approx(20 * 0.7 * 18))
    assert options[1]["design"]["pumpstore"]["costs"] == {"vat": 0.19, "existing": ["upper"]}
    for said in ("No time zone", "No lower reservoir", "load is a standard profile", "scaled"):
        assert said in " ".join(errors.split())


def test_assess_says_which_flags_it_lacks(cli):
    code, _, errors = cli("assess", "--head-m=20")
    assert (code, "--distance-m; --load or --annual-kwh" in " ".join(errors.split())) == (2, True)


def test_a_file_flag_replaces_the_scenarios_series_and_names_no_foreign_flag(cli, tmp_path):
    (load := tmp_path / "load.csv").write_text(
        "time,shed [kW],barn [kW]\n2016-01-01T00:00Z,1,2\n2016-01-01T01:00Z,1,2", encoding="utf-8"
    )
    hill = "--site=speed", "--head-m=20", "--distance-m=90"
    code, _, errors = cli("assess", "dairy-farm", f"--load={load}", *hill)
    assert (code, "barn" in errors, "L1-A" in errors) == (2, True, False)
    assert "--column" not in errors and "--set sites.speed.load.KEY" in " ".join(errors.split())
