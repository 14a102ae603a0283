"""Copies a bundled example, with the files that it reads, for editing."""

import re
import shutil
from pathlib import Path

from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.hints import nearest
from mosaik_pumpstore.scenario.examples import examples

_PATH = re.compile(r'\b(?:file|network) = "([^":]+)"')


def copy_example(name: str, folder: Path) -> Path:
    """Write `folder`/scenario.toml and its data, and return the scenario's path."""
    if name not in examples():
        raise InputError(f"no example is called {name!r}; {nearest(name, list(examples()))}")
    origin = examples()[name]
    text = origin.read_text(encoding="utf-8")
    copies: dict[Path, Path] = {}
    for written in set(_PATH.findall(text)):
        source = (origin.parent / written).resolve()
        if source.is_file():
            place = f"{source.parent.name}/{source.name}"
            text = text.replace(f'"{written}"', f'"{place}"')
            copies[folder / place] = source
            # The data's licence goes wherever the data goes.
            copies[folder / source.parent.name / "README.md"] = source.parent / "README.md"

    scenario = folder / "scenario.toml"
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file: name a folder")
    changed = [t for t, s in copies.items() if t.exists() and t.read_bytes() != s.read_bytes()]
    if taken := [scenario] * scenario.exists() + changed:
        raise InputError(f"{taken[0]} exists already: choose another folder")
    folder.mkdir(parents=True, exist_ok=True)
    for target, source in copies.items():
        target.parent.mkdir(exist_ok=True)
        shutil.copyfile(source, target)
    scenario.write_text(text, encoding="utf-8")
    return scenario
