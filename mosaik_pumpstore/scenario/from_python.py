"""A scenario as a Python caller gives it: a file, an example's name or a dict, with pandas data."""

import hashlib
import os
import sys
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeAlias

from mosaik_pumpstore.paths import user_path
from mosaik_pumpstore.scenario.file_names import files_in
from mosaik_pumpstore.scenario.formats import without_filled_prices
from mosaik_pumpstore.scenario.loader import Completion, load_scenario, overridden, scenario_path
from mosaik_pumpstore.scenario.schema import Scenario
from mosaik_pumpstore.scenario.toml_text import read_toml
from mosaik_pumpstore.spec import parse

ScenarioLike: TypeAlias = str | os.PathLike[str] | Mapping[str, Any]
SaveInput: TypeAlias = Callable[[str, bytes], Path]


def given_scenario(
    scenario: ScenarioLike,
    overrides: Mapping[str, Any],
    save: SaveInput,
    complete: Completion = dict,
) -> tuple[Scenario, str]:
    """Return the scenario and its name for messages. Pandas objects become files through `save`."""
    overrides = _with_files(overrides, save)
    if not isinstance(scenario, Mapping):
        return load_scenario(real_if_saved(scenario), overrides, complete), str(scenario)
    values = overridden(without_filled_prices(_with_files(scenario, save)), overrides)
    return parse(Scenario, complete(values), "the scenario"), "the scenario"


def staying_files(scenario: ScenarioLike, overrides: Mapping[str, Any], out: Path) -> set[str]:
    """Return the files that the user named by absolute paths outside the project.

    The project is the smallest folder that holds the scenario, or the working folder, and `out`.
    """
    if isinstance(scenario, Mapping):
        values, home = scenario, Path.cwd()
    else:
        path = scenario_path(scenario)
        values, home = read_toml(path), path.parent
    home = Path(os.path.realpath(home))
    project = next((up for up in (home, *home.parents) if out.is_relative_to(up)), home)
    named = (
        user_path(name.replace("\\", "/")) for name in (*files_in(values), *files_in(overrides))
    )
    return {
        os.path.normpath(file)
        for file in named
        if file.is_absolute() and not Path(os.path.realpath(file.parent)).is_relative_to(project)
    }


def real_if_saved(name: str | os.PathLike[str]) -> str | os.PathLike[str]:
    """Resolve symlinks to a saved scenario, whose paths are relative to its real folder."""
    path = scenario_path(name)
    is_saved = any(os.path.lexists(path.with_name(mark)) for mark in ("run.json", "study.json"))
    real = os.path.realpath(path.parent)
    is_linked = real != os.path.normpath(path.parent.absolute())
    return Path(real, path.name) if is_saved and is_linked else name


def _with_files(value: Any, save: SaveInput, key: str = "") -> Any:
    """Return a copy with each pandas object replaced by a file, as mosaik needs plain values."""
    if isinstance(value, Mapping):
        return {name: _with_files(inner, save, str(name)) for name, inner in value.items()}
    if isinstance(value, list):
        return [_with_files(inner, save, key) for inner in value]
    pandas = sys.modules.get("pandas")
    if pandas is None or not isinstance(value, pandas.Series | pandas.DataFrame):
        return value
    from mosaik_pumpstore.series.frames import save_frame

    with tempfile.TemporaryDirectory() as scratch:
        save_frame(value, Path(scratch, "series.parquet"))
        content = Path(scratch, "series.parquet").read_bytes()
    # Named by content, so that no run replaces a file that another one refers to.
    path = save(f"series-{hashlib.sha256(content).hexdigest()[:12]}.parquet", content)
    # Where a whole table is expected, as in load=series, the object is that table's file.
    return str(path) if key.rpartition(".")[2] == "file" else {"file": str(path)}
