import re
import sys
from pathlib import Path

import numpy as np
import pytest
import tomli_w

from mosaik_pumpstore import InputError, RunError, report, run
from mosaik_pumpstore.scenario.loader import load_scenario

MANUAL = Path(__file__).parents[2] / "docs/how-to/own-strategy.md"
HEAD = "from mosaik_pumpstore import Command, Strategy\nclass Mine(Strategy):\n"
COMMAND = HEAD + "    def command(self, now):\n        "


def write(folder, code, strategy="mine.py:Mine", **parameters):
    (folder / "mine.py").write_text(code, encoding="utf-8")
    battery = {"capacity_kwh": 40, "initial_soc": 1.0, "strategy": strategy}
    site = {
        "load": {"constant_kw": 2},
        "battery": battery | {"control": {"parameters": parameters}},
    }
    time = {"start": "2023-06-05", "end": "2023-06-06", "timezone": "Europe/Berlin"}
    path = folder / "scenario.toml"
    path.write_text(tomli_w.dumps({"time": time, "sites": {"s": site}}), encoding="utf-8")
    return path


@pytest.mark.parametrize(
    ("engine", "events"), [("direct", False), ("mosaik", False), ("mosaik", True)]
)
def test_the_example_in_the_manual_runs(tmp_path, engine, events):
    (code,) = re.findall(r"```python\n(.*?)```", MANUAL.read_text(encoding="utf-8"), re.DOTALL)
    path = write(tmp_path, code, "mine.py:EveningOnly", from_hour=18)
    result = run(path, engine=engine, set={"time.events": events})
    assert result.summary["sites"]["s"]["battery"]["out_kwh"] == pytest.approx(6 * 2)


def test_a_class_from_a_package_may_work_on_arrays(tmp_path, monkeypatch):
    code = COMMAND + "return Command(-now.load_kw / 2)\n    elementwise = True"
    path = write(tmp_path, code, "mine:Mine")
    monkeypatch.syspath_prepend(tmp_path)
    try:
        flows = run(path, engine="direct").flows
    finally:
        sys.modules.pop("mine", None)
    np.testing.assert_allclose(flows["s.battery.P_gen[MW]"], 0.001)


def test_neither_validation_nor_a_report_runs_the_file(tmp_path):
    path = write(tmp_path, COMMAND + "return Command(-1)")
    run(path, tmp_path / "out", engine="direct")
    write(tmp_path, "raise SystemExit('it ran')")
    load_scenario(path)
    summary = report(tmp_path / "out", set={"economics.interest": 0.03}).summary
    assert summary["sites"]["s"]["battery"]["out_kwh"] == pytest.approx(24)
    with pytest.raises(InputError, match="it ran"):
        run(path, engine="direct")


@pytest.mark.parametrize(
    ("code", "strategy", "message"),
    [
        ("", "mine.py", 'write one of your own as "my_file.py:MyClass"'),
        ("", "optimall", "did you mean 'optimal'"),
        ("", "other.py:Mine", r"other\.py cannot be read"),
        ("", "no_such_package.rules:Mine", "No module named 'no_such_package'"),
        ("def broken(:", "mine.py:Mine", r"SyntaxError.*mine\.py, line 1"),
        ("\n1 / 0", "mine.py:Mine", r"ZeroDivisionError.*mine\.py, line 2"),
        (COMMAND + "pass", "mine.py:Mien", "has no Mien; it defines Mine"),
        ("class Mine: pass", "mine.py:Mine", "must be a subclass"),
        (HEAD + "    pass", "mine.py:Mine", "with a method command"),
        (COMMAND + "pass\n    needs = {'weather'}", "mine.py:Mine", "needs must be a set out of"),
        (COMMAND + "pass\n    period_s = 0", "mine.py:Mine", "period_s must be"),
        (COMMAND + "pass\n    def __init__(self): pass", "mine.py:Mine", "cannot be set up"),
    ],
)
def test_a_strategy_that_cannot_be_loaded_is_bad_input(tmp_path, code, strategy, message):
    with pytest.raises(InputError, match=message):
        run(write(tmp_path, code, strategy), engine="direct")


@pytest.mark.parametrize("engine", ["direct", "mosaik"])
@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("return {}['x']", r"at 2023-06-04T22:00:00Z: KeyError: 'x' \(mine\.py, line 4\)"),
        ("return 3.0", "must return a Command"),
        ("return Command('much')", "power_kw must be one number"),
        ("return Command(1.0, 7)", "rounding must be"),
        ("return Command(float('nan'))", "NaN"),
    ],
)
def test_a_strategy_that_fails_in_the_run_is_named_with_its_line(tmp_path, engine, body, message):
    with pytest.raises(RunError, match=message):
        run(write(tmp_path, COMMAND + body), engine=engine)


def test_a_period_may_change_as_the_run_goes(tmp_path):
    code = COMMAND + (
        "return Command(-2.0 if 3600 <= self.passed_s < 4000 else 0.0)\n"
        "    period_s, passed_s = 3600, 0\n"
        "    def remember(self, then, delivered_kw, relief):\n"
        "        self.passed_s, self.period_s = self.passed_s + then.duration_s, 400\n"
    )
    result = run(write(tmp_path, code), set={"time.events": True, "time.step": "1h"})
    assert result.summary["sites"]["s"]["battery"]["out_kwh"] == pytest.approx(2 * 400 / 3600)


def test_a_subclass_of_a_built_in_rule_is_asked_with_numbers(tmp_path):
    code = (
        "from mosaik_pumpstore import Command\n"
        "from mosaik_pumpstore.control import rules\n"
        "class Mine(rules.SelfConsumption):\n"
        "    def command(self, now):\n"
        "        return Command(float(super().command(now).power_kw) / 2)\n"
    )
    result = run(write(tmp_path, code))
    assert result.summary["sites"]["s"]["battery"]["out_kwh"] == pytest.approx(24)
