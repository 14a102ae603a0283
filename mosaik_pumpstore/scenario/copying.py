"""Copies a bundled example, with the files that it reads, for editing."""

import os
import re
import shutil
from pathlib import Path

from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.hints import nearest
from mosaik_pumpstore.paths import own_file, own_folder, replacing
from mosaik_pumpstore.scenario.examples import examples

_PATH = re.compile(r'\b(?:file|network) = "([^":]+)"')


def copy_example(name: str, folder: Path) -> Path:
    """Write scenario.toml and its data into an existing folder, and return the scenario's path."""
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
    for parent in filter(os.path.lexists, {target.parent for target in copies}):
        own_folder(parent)
    missing = {target: source for target, source in copies.items() if not os.path.lexists(target)}
    present = [target for target in copies if target not in missing]
    changed = [t for t in present if own_file(t).read_bytes() != copies[t].read_bytes()]
    if taken := [scenario] * os.path.lexists(scenario) + changed:
        raise InputError(f"{taken[0]} exists already: choose another folder")
    for target, source in missing.items():
        own_folder(target.parent)
        with replacing(target) as draft:
            shutil.copyfile(source, draft)
    # Written last, so that repeating the command completes an interrupted copy.
    with replacing(scenario) as draft:
        draft.write_text(text, encoding="utf-8")
    return scenario
