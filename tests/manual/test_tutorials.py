"""Follows the README and each tutorial as a reader does, in an empty folder.

A block with a title is saved as that file, or inserted where the title says. A `sh` block is run.
Each line of a `text` block must be in the output of the commands before it, in that order.
"""

import os
import re
import shlex
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
TUTORIALS = ROOT / "docs" / "tutorials"
FENCE = re.compile(r'^ *```(\w*)(?: title="(.*?)")?\n(.*?)^ *```', re.DOTALL | re.MULTILINE)


def blocks(page):
    return FENCE.findall(page.read_text(encoding="utf-8"))


def run(command, folder):
    programs = Path(sys.executable).parent
    variables = {"PATH": f"{programs}{os.pathsep}{os.environ['PATH']}", "PYTHONUTF8": "1"}
    done = subprocess.run(
        command,
        shell=True,
        cwd=folder,
        env=os.environ | variables | {"COLUMNS": "100"},
        capture_output=True,
        encoding="utf-8",
    )
    assert done.returncode == 0, f"{command}\n{done.stdout}\n{done.stderr}"
    return done.stdout


def save(title, code, folder):
    name, _, marker = title.partition(", above ")
    if marker:
        lines = (folder / name).read_text(encoding="utf-8").splitlines(keepends=True)
        (index,) = (index for index, line in enumerate(lines) if marker in line)
        code = "".join([*lines[:index], code, *lines[index:]])
    (folder / name).write_text(code, encoding="utf-8")


def assert_printed(shown, output):
    rest = f" {' '.join(output.split())} "
    for line in shown.splitlines():
        _, found, rest = rest.partition(f" {' '.join(line.split())} ")
        assert found, f"{line!r} is not in\n{output}"
        rest = f" {rest}"


@pytest.mark.slow
@pytest.mark.parametrize("name", ["mosaik-world", "grid-study", "does-it-pay"])
def test_a_tutorial_prints_what_it_shows(name, tmp_path):
    page, output = TUTORIALS / f"{name}.md", ""
    for language, title, text in blocks(page):
        if title:
            save(title, text, tmp_path)
        elif language == "sh":
            output = "".join(run(command, tmp_path) for command in text.splitlines())
        else:
            assert language == "text", f"nothing runs this block:\n{text}"
            assert_printed(text, output)
    reports = re.findall(r"`([\w-]+/report\.html)`", page.read_text(encoding="utf-8"))
    assert reports
    assert all((tmp_path / report).is_file() for report in reports)


def test_a_wrong_or_cut_figure_is_noticed():
    assert_printed("Import   447\nexport 943", "Import 447 kWh,\nexport 943")
    for shown in ("Import 44", "Import 448", "export 943\nImport 447"):
        with pytest.raises(AssertionError):
            assert_printed(shown, "Import 447 kWh,\nexport 943")


def test_every_block_of_the_readme_is_run_somewhere():
    make, plain, windows, snippet = (text for _, _, text in blocks(ROOT / "README.md"))
    # The next test runs the demo, and .ci/run the tests and the plain commands, as printed.
    assert [line.partition("#")[0].strip() for line in make.splitlines()] == [
        "make demo",
        "make test",
    ]
    assert plain.splitlines()[:2] == ["python3 -m venv .venv", "source .venv/bin/activate"]
    assert windows.splitlines()[:2] == ["py -m venv .venv", r".venv\Scripts\activate"]
    assert windows.splitlines()[2:] == plain.splitlines()[2:]
    tutorial = [textwrap.dedent(text) for _, _, text in blocks(TUTORIALS / "mosaik-world.md")]
    assert snippet in tutorial


@pytest.mark.slow
def test_make_demo_writes_the_report_that_the_readme_names(tmp_path):
    installed = ["--old-file", f"{sys.prefix}/.installed", f"VENV={sys.prefix}"]
    run(shlex.join(["make", "--file", str(ROOT / "Makefile"), *installed, "demo"]), tmp_path)
    (report,) = set(re.findall(r"results/\S+\.html", (ROOT / "README.md").read_text("utf-8")))
    assert (tmp_path / report).is_file()
