import json
import re
import tomllib
from pathlib import Path

import pytest
import typer

from mosaik_pumpstore import series
from mosaik_pumpstore.cli import inspect
from mosaik_pumpstore.series.sources import open_load
from mosaik_pumpstore.series.spec import LoadSpec

METER = "time;house [kWh];barn [kWh]\n" + "".join(
    f"15.01.2024 {hour:02}:00;{hour % 3},5;1\n" for hour in range(6) if hour != 4
)


@pytest.fixture
def run(cli):
    return lambda *arguments: cli("inspect", *arguments)


@pytest.fixture
def meter(tmp_path):
    path = tmp_path / "meter.csv"
    path.write_text(METER, encoding="utf-8")
    return path


def test_json_and_a_warning_about_the_gap(run, meter):
    code, out, err = run(meter, "--column", "house", "--timezone", "Europe/Berlin", "--json")
    expected = {"rows": 5, "start": "2024-01-14T23:00:00Z", "step_s": 3600, "missing": 1}
    expected |= {"unit": "kW", "mean": 1.5, "energy_kwh": 7.5}
    assert code == 0 and expected.items() <= json.loads(out).items()
    assert "--gaps" in err


def test_text_has_a_plot_that_marks_the_gap(run, meter):
    code, out, _ = run(meter, "--column", "house")
    assert code == 0 and "7.500 kWh" in out and "█" in out and re.search(r"\+-+\?+-+\n", out)


def pasted_into_a_run_in_tokyo(shown):
    spec = LoadSpec(**tomllib.loads(shown["scenario"])["sites"]["NAME"]["load"])
    return open_load(spec, "Asia/Tokyo").describe()


def test_a_run_reads_the_pasted_lines_as_shown(run, meter):
    _, out, _ = run(meter, "--column", "house", "--timezone", "Europe/London", "--json")
    shown = json.loads(out)
    used = pasted_into_a_run_in_tokyo(shown)
    assert all(used[key] == shown[key] for key in ("start", "end", "energy_kwh"))


def test_times_without_a_zone_are_not_called_utc(run, meter):
    _, out, err = run(meter, "--column", "house", "--json")
    shown = json.loads(out)
    assert (shown["timezone"], shown["start"]) == (None, "2024-01-15T00:00:00")
    assert "--timezone" in err
    assert pasted_into_a_run_in_tokyo(shown)["start"] == "2024-01-14T15:00:00Z"
    assert ":00Z" not in run(meter, "--column", "house")[1]


@pytest.mark.parametrize(
    ("options", "message"),
    [([], "barn"), (["--unit", "hp"], "unknown unit"), (["--stamp", "middle"], "'start' or 'end'")],
)
def test_bad_input_exits_2(run, meter, options, message):
    code, out, err = run(meter, *options)
    assert (code, out) == (2, "") and message in err


def test_every_flag_that_a_message_names_exists():
    texts = [path.read_text("utf-8") for path in Path(series.__file__).parent.rglob("*.py")]
    asked = set(re.findall(r"""option\(['"](\w+)""", "".join(texts)))
    flags = {parameter.name for parameter in typer.main.get_command(inspect.app).params}
    assert len(asked) > 10 and asked <= flags


def test_real_files(run, real_files):
    cases = json.loads((real_files / "expected.json").read_text("utf-8"))
    assert cases
    for case in cases:
        code, out, err = run(real_files / case["file"], *case["options"], "--json")
        assert code == 0, err
        found = {key: json.loads(out)[key] for key in case["expect"]}
        assert found == pytest.approx(case["expect"], abs=5e-4), case["file"]
