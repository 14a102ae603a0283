"""The examples' results."""

import json
from pathlib import Path

from mosaik_pumpstore import Result, run

OUTDATED = "the run contradicts the wording of this finding"


def result_of(name: str, runs: Path) -> Result:
    """Run an example, unless `runs` holds its finished results."""
    file = runs / name / "summary.json"
    if file.exists() and (summary := json.loads(file.read_text(encoding="utf-8")))["complete"]:
        return Result(summary, file.parent)
    return run(name, file.parent, engine="direct", overwrite=True)
