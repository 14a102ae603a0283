"""A scenario as a Python caller gives it: a file, an example's name or a dict, with pandas data."""

import hashlib
import os
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

from mosaik_pumpstore.scenario.loader import load_scenario, overridden
from mosaik_pumpstore.scenario.schema import Scenario
from mosaik_pumpstore.spec import parse

ScenarioLike: TypeAlias = str | os.PathLike[str] | Mapping[str, Any]


def given_scenario(
    scenario: ScenarioLike, overrides: Mapping[str, Any], inputs: Path
) -> tuple[Scenario, str]:
    """Return the scenario and its name for messages. Pandas objects are saved under `inputs`."""
    overrides = _with_files(overrides, inputs)
    if not isinstance(scenario, Mapping):
        return load_scenario(scenario, overrides), str(scenario)
    values = overridden(_with_files(scenario, inputs), overrides)
    return parse(Scenario, values, "the scenario"), "the scenario"


def _with_files(value: Any, inputs: Path, key: str = "") -> Any:
    """Return a copy in which a file stands for each pandas object, as mosaik needs plain values."""
    if isinstance(value, Mapping):
        return {name: _with_files(inner, inputs, str(name)) for name, inner in value.items()}
    if isinstance(value, list):
        return [_with_files(inner, inputs, key) for inner in value]
    pandas = sys.modules.get("pandas")
    if pandas is None or not isinstance(value, pandas.Series | pandas.DataFrame):
        return value
    from mosaik_pumpstore.series.frames import save_frame

    with tempfile.TemporaryDirectory() as scratch:
        save_frame(value, Path(scratch, "series.parquet"))
        content = Path(scratch, "series.parquet").read_bytes()
    # Named by content, so that no run replaces a file that another one refers to.
    path = inputs.absolute() / f"series-{hashlib.sha256(content).hexdigest()[:12]}.parquet"
    inputs.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content)
    # Where a whole table is expected, as in load=series, the object is that table's file.
    return str(path) if key.rpartition(".")[2] == "file" else {"file": str(path)}
