"""Names reach the terminal without their control characters, and `~` is the home folder."""

import io
import json
import re
from pathlib import Path

import pytest

from mosaik_pumpstore import InputError, PumpstoreWarning, report, run, sweep
from mosaik_pumpstore.cli import streams, terminal

NAME = "a\x1b]0;x\x07\x9b2J\u202e\r<a href=x>"
SHOWN = r"\u001b]0;x\u0007\u009b2J\u202e\u000d"
CONTROLS = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e]")
CAPACITY = f'sites."{NAME}".battery.capacity_kwh'
SCENARIO = f"""name = {json.dumps(NAME)}
yardsticks = false
time = {{ start = "2024-06-01", end = "2024-06-02", step = "1h" }}
economics.currency = "\\u001b<a b>"
grid.network = "pandapower:simple_four_bus_system"
[sites.{json.dumps(NAME)}]
bus = 3
load.constant_kw = 5
pv.file = "pv.csv"
battery.capacity_kwh = 10
pumpstore = {{ machine = "andritz-est-65-160", head_m = 35, volume_m3 = 100 }}
"""


pytestmark = pytest.mark.filterwarnings("ignore::mosaik_pumpstore.PumpstoreWarning")


@pytest.fixture(autouse=True)
def _project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path / "home"))
    rows = [f"2024-06-01T{hour:02}:00Z,{30 * (9 <= hour < 15)}" for hour in range(24)]
    Path("pv.csv").write_text("\n".join(["time,P [kW]", *rows]), encoding="utf-8")
    Path("s.toml").write_text(SCENARIO, encoding="utf-8")


@pytest.mark.parametrize(
    ("expected", "arguments"),
    [
        (0, ["run", "s.toml", "--engine=direct", "--out=o"]),
        (0, ["run", "s.toml", "--engine=direct", "--out=o", "--json"]),
        (0, ["check", "s.toml"]),
        (0, ["size", "s.toml", f"--vary={CAPACITY}=5:10", "--points=3", "--out=o"]),
        (0, ["sweep", "s.toml", f"--vary={CAPACITY}=5,10", "--out=o"]),
        (0, ["sensitivity", "s.toml", "--out=o"]),
        (0, ["risk", "s.toml", "--samples=10", "--out=o"]),
        (0, ["hosting", "s.toml", "--bus=2", "--out=o"]),
        (2, ["check", "s.toml", f"--set={CAPACITY}=-1"]),
        (2, ["report", NAME]),
        (2, ["report", "o", NAME]),
    ],
    ids=lambda value: value[0] if isinstance(value, list) else "",
)
def test_a_name_stays_text(cli, expected, arguments):
    code, out, err = cli(*arguments)
    assert code == expected, err
    assert not CONTROLS.search(out + err)
    assert "]0;x" in out + err
    if "--json" in arguments:
        assert json.loads(out)["name"] == NAME
    if Path("o/report.html").exists():
        page = Path("o/report.html").read_text(encoding="utf-8")
        figures = re.findall('<script type="application/json">(.*?)</script>', page)
        labels = json.dumps([json.loads(figure) for figure in figures])
        assert not re.search("<a href=x|<a b>", page + labels)


def test_errors_and_warnings_in_python_are_escaped_too():
    with pytest.raises(InputError, match=re.escape(SHOWN)):
        run("s.toml", set={CAPACITY: -1})
    with pytest.warns(PumpstoreWarning) as caught:
        sweep("s.toml", {CAPACITY: [5]})
    assert any(SHOWN in str(each.message) for each in caught)


def test_a_line_break_in_a_name_starts_no_line_of_its_own(capsys):
    terminal.stdout.print("a\nb")
    terminal.print_table(["Site"], [["a\nb"]])
    terminal.print_message("Error: a\nWarning: b")
    out, err = capsys.readouterr()
    assert out.count(r"a\u000ab") == 2
    assert err == "Error: a\n  Warning: b\n"


def test_colours_of_our_own_pass_the_guard(capsys):
    with streams.guarded_streams():
        type(terminal.stdout)(force_terminal=True, color_system="standard", no_color=False).print(
            NAME, style="red", markup=False, highlight=False
        )
        print(NAME)
    coloured, plain = capsys.readouterr().out.splitlines()
    assert coloured.startswith(f"\x1b[31ma{SHOWN}")
    # rich 13 ends a colour after the line break.
    assert plain.removeprefix("\x1b[0m").startswith(f"a{SHOWN}")


@pytest.mark.parametrize(
    ("start", "place"), [("~", "home"), ("~$x", "~$x"), ("~no-one", "~no-one")]
)
def test_every_output_path_expands_a_tilde_alike(cli, start, place):
    no_grid = {"grid": None, f'sites."{NAME}".bus': None}
    run("s.toml", f"{start}/run", set=no_grid)
    assert len(report(f"{start}/run", out=f"{start}/report").flows) == 24
    assert len(sweep("s.toml", {CAPACITY: [5]}, f"{start}/sweep", set=no_grid).table) == 1
    for *command, name in (
        ["report", f"{start}/run", "--out", "priced"],
        ["init", "dairy-farm", "copy"],
        ["machine", "show", "andritz-est-65-160", "--out", "page.html"],
    ):
        code, out, _ = cli(*command, f"{start}/{name}")
        assert (code, str(Path(place, name)) in out) == (0, True)
    made = {path.name for path in Path(place).iterdir()}
    assert made >= {"run", "report", "sweep", "priced", "copy", "page.html"}
    assert not Path("~").exists()


@pytest.mark.parametrize("out", ["a\0b", "x" * 5000, "s.toml/o"], ids=["null", "long", "file"])
def test_a_path_that_cannot_be_a_folder_is_bad_input(out):
    with pytest.raises(InputError):
        run("s.toml", out)


@pytest.mark.parametrize("name", ["scenario.toml", "profiles"])
def test_init_writes_through_no_link(cli, tmp_path, name):
    Path("copy").mkdir()
    Path("mine").mkdir()
    Path("copy", name).symlink_to(tmp_path / ("mine" if name == "profiles" else "mine/new"))
    assert cli("init", "dairy-farm", "copy")[0] == 2
    assert not list(Path("mine").iterdir())


def test_output_that_windows_redirects_to_a_file_stays_readable(cli, monkeypatch):
    file = io.TextIOWrapper(io.BytesIO(), encoding="cp1252", write_through=True)
    monkeypatch.setattr("sys.stdout", file)
    assert cli("run", "s.toml", "--out", "out", "--engine", "direct")[0] == 0
    assert b"(without > with)" in file.buffer.getvalue()
