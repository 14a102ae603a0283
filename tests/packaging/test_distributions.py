"""The two pyproject.toml files and the table in requirements.py say the same."""

import re
import tomllib
from pathlib import Path

from packaging.requirements import Requirement

from mosaik_pumpstore.requirements import RANGES, release

ROOT = Path(__file__).parents[2]
CORE_FOLDER = ROOT / "packaging" / "core"
WHOLE, CORE = (
    tomllib.loads((folder / "pyproject.toml").read_text(encoding="utf-8"))
    for folder in (ROOT, CORE_FOLDER)
)


def names(requirements):
    return {Requirement(text).name for text in requirements}


def test_the_core_repeats_the_wholes_requirements_exactly():
    core, whole = CORE["project"]["dependencies"], WHOLE["project"]["dependencies"]
    # Only the studies need the newer SciPy, and they check for it.
    core = [f"scipy>={RANGES['scipy'].lowest}" if "scipy" in text else text for text in core]
    assert core == [text for text in whole if Requirement(text).name in names(core)]


def test_both_have_one_version_licence_and_command():
    source = CORE["tool"]["hatch"]["version"]
    text = (CORE_FOLDER / source["path"]).read_text(encoding="utf-8")
    assert re.search(source["pattern"], text)["version"] == WHOLE["project"]["version"]
    for key in ("requires-python", "license", "scripts", "entry-points"):
        assert CORE["project"].get(key) == WHOLE["project"].get(key)
    assert (CORE_FOLDER / "LICENSE").read_bytes() == (ROOT / "LICENSE").read_bytes()


def test_all_that_only_the_whole_brings_is_checked_and_accepted():
    whole = [Requirement(text) for text in WHOLE["project"]["dependencies"]]
    for requirement in whole:
        if requirement.name in names(CORE["project"]["dependencies"]) or requirement.marker:
            continue
        bounds = {bound.operator: bound.version for bound in requirement.specifier}
        lowest, below = RANGES[requirement.name]
        assert release(lowest) <= release(bounds[">="]), requirement
        assert below == bounds.get("<", ""), requirement
