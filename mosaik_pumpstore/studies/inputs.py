"""All that a result depends on besides the scenario's keys: files, code and libraries."""

import hashlib
import json
import os
import sys
import uuid
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import cache
from importlib import util
from pathlib import Path

from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.paths import user_path
from mosaik_pumpstore.results.files import GENERATOR
from mosaik_pumpstore.results.log import library_versions
from mosaik_pumpstore.scenario.file_names import map_files
from mosaik_pumpstore.series.readers.cache import file_digest


def digest(value: object) -> str:
    """Return a hash of JSON values. The order of keys counts, as it does for overrides."""
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()[:32]


def anchored(overrides: Mapping[str, object], folder: Path) -> dict[str, object]:
    """Make file names absolute as --set does: from the working folder, else from `folder`."""

    def absolute(name: str) -> str:
        path = user_path(name.replace("\\", "/"))
        return os.path.normpath((path if path.is_file() else folder / path).absolute())

    return map_files(overrides, absolute)


def find_inputs(tables: Iterable[Mapping[str, object]]) -> tuple[dict[str, str], list[str]]:
    """Return the digest of each file that these values name, and the strategies' modules."""
    files: dict[str, str] = {}
    modules: dict[str, str] = {}
    for values in tables:
        map_files(values, lambda p: files.setdefault(p, p), lambda m: modules.setdefault(m, m))
    if missing := [path for path in files if not Path(path).is_file()]:
        raise InputError(f"{missing[0]}: no such file; correct the path")
    return {path: file_digest(path) for path in files}, list(modules)


def changed_file(files: Mapping[str, str]) -> str | None:
    """Return a file that no longer has its digest."""
    for path, known in files.items():
        with suppress(InputError):
            if file_digest(path) == known:
                continue
        return path
    return None


def module_file(name: str) -> Path | None:
    """Return the source of a module that another process could import too."""
    with suppress(ImportError, ValueError):
        found = None if name == "__main__" else util.find_spec(name)
        if found and found.origin and Path(found.origin).is_file():
            return Path(found.origin)
    return None


def versions(modules: Iterable[str] = ()) -> dict[str, str]:
    """Return the version of each library, and a digest of this package and of `modules`."""
    found = {"python": "{}.{}".format(*sys.version_info)} | library_versions("openpyxl", "tzdata")
    found[GENERATOR] = _own_code()
    for name in modules:
        # Nothing shows whether a class in a notebook has changed, so it always counts as new.
        path = module_file(name)
        found[f"module {name}"] = _source_digest([path]) if path else uuid.uuid4().hex
    return found


@cache
def _own_code() -> str:
    """Return a digest of this package, since a checkout changes without a new version number."""
    package = Path(__file__).resolve().parents[1]
    return _source_digest(sorted(package.rglob("*.py"), key=Path.as_posix))


def _source_digest(paths: Iterable[Path]) -> str:
    sources = b"".join(path.read_bytes() for path in paths).replace(b"\r\n", b"\n")
    return hashlib.sha256(sources).hexdigest()[:12]
