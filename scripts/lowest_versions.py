"""Print pip constraints that hold every requirement in pyproject.toml at its floor."""

import re
import tomllib
from pathlib import Path

# These are for working on the project, and no user installs them.
_TOOLS = ("test", "lint")


def main() -> None:
    text = (Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8")
    project = tomllib.loads(text)["project"]
    extras = project["optional-dependencies"]
    optional = [line for extra in extras if extra not in _TOOLS for line in extras[extra]]
    for requirement in project["dependencies"] + optional:
        floor = re.match(r"([\w.-]+)(?:\[.*\])?>=([\w.]+)", requirement)
        if not floor:
            raise SystemExit(f"pyproject.toml: give {requirement!r} a floor, as in name>=1.2")
        print(f"{floor[1]}=={floor[2]}")


if __name__ == "__main__":
    main()
