"""The files of a results folder, and how they are written and read."""

import json
import math
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

from mosaik_pumpstore.errors import InputError

FORMAT = 1
GENERATOR = "mosaik-pumpstore"

FLOWS = "flows.parquet"
RUN = "run.json"
SCENARIO = "scenario.toml"
SUMMARY = "summary.json"
REPORT = "report.html"

Chunk: TypeAlias = Mapping[str, Any]
"""Rows of the log: "time_s", "duration_s" and an array for each column."""
Devices: TypeAlias = Mapping[str, Mapping[str, Any]]
"""What each device says about itself, by the prefix of its columns."""


def free_prefix(about: Mapping[str, Any], devices: Devices) -> str:
    """Return `<site>.<device>` for a new device, numbered from 2 if the site has one already."""
    stem = prefix = f"{about['site']}.{about['device']}"
    number = 1
    while prefix in devices:
        number += 1
        prefix = f"{stem}{number}"
    return prefix


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a hidden file to write, and move it to `path` once it is whole."""
    draft = path.with_name(f".{path.name}.partial")
    try:
        yield draft
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8", newline="\n")


def write_json(path: Path, value: Any, indent: int | None = 2) -> None:
    write_text(path, json.dumps(strict(value), indent=indent, allow_nan=False) + "\n")


def strict(value: Any) -> Any:
    """Return plain JSON values, with null for what is not finite."""
    if isinstance(value, float):
        return float(value) + 0.0 if math.isfinite(value) else None
    if isinstance(value, dict):
        return {key: strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [strict(item) for item in value]
    return strict(value.tolist()) if hasattr(value, "tolist") else value


def read_run(folder: str | os.PathLike[str]) -> dict[str, Any]:
    """Return a folder's run.json."""
    path = Path(folder, RUN)
    if not path.is_file():
        raise InputError(
            f"{folder} holds no results ({RUN} is missing): give the folder that "
            "`pumpstore run --out` wrote"
        )
    run = _our_json(path)
    if run is None or not isinstance(run.get("format"), int):
        raise InputError(f"{path} is damaged or not from {GENERATOR}: run the scenario again")
    if run["format"] > FORMAT:
        raise InputError(
            f"{path} has format {run['format']}, and this version reads format {FORMAT}: "
            f"update {GENERATOR}"
        )
    return run


def check_is_folder(folder: Path) -> None:
    """Refuse a path at which no folder is and none can be made."""
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not existing.is_dir():
        raise InputError(f"{existing} is a file: the results need a folder")


def holds_run(folder: Path) -> bool:
    """Whether the folder holds results that this package wrote."""
    return _our_json(folder / RUN) is not None


def _our_json(path: Path) -> dict[str, Any] | None:
    try:
        run = json.loads(path.read_text(encoding="utf-8-sig"))
    except (FileNotFoundError, IsADirectoryError, ValueError):
        return None
    return run if isinstance(run, dict) and run.get("generator") == GENERATOR else None
