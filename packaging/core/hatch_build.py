"""Takes the package from the repository's root, since a link to it would not survive Windows."""

from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

PLACES_IN_WHEEL = {
    "mosaik_pumpstore": "mosaik_pumpstore",
    "grid_scenarios": "mosaik_pumpstore/bundled/grid_scenarios",
    "profiles": "mosaik_pumpstore/bundled/profiles",
}


class SharedSources(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if version == "editable":
            return
        here = Path(self.root)
        is_unpacked_sdist = (here / "PKG-INFO").exists()
        root = here if is_unpacked_sdist else here.parents[1]
        for folder, place in PLACES_IN_WHEEL.items():
            target = place if self.target_name == "wheel" else folder
            build_data["force_include"][str(root / folder)] = target
