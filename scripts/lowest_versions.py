"""Print pip constraints that hold every requirement in pyproject.toml at its floor."""

import re
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
# The extras for working on the project. They keep their versions from constraints.txt.
TOOLS = ("test", "lint", "browser", "docs")
# pandapower's floor excludes the older ones. .ci/core tests them, with an older pandapower.
RAISED = {"pandas": "2.3"}


def main() -> None:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = project["optional-dependencies"]
    optional = [line for extra in extras if extra not in TOOLS for line in extras[extra]]
    for requirement in project["dependencies"] + optional:
        if re.match(r"[\w.-]+<[\d.]+;", requirement):  # a further cap, for some Pythons
            continue
        floor = re.match(r"([\w.-]+)(?:\[.*\])?>=([\w.]+)", requirement)
        if not floor:
            raise SystemExit(f"pyproject.toml: give {requirement!r} a floor, as in name>=1.2")
        print(f"{floor[1]}=={RAISED.get(floor[1], floor[2])}")
    tools = {name for extra in TOOLS for name in extras[extra]}
    for pin in (ROOT / "constraints.txt").read_text(encoding="utf-8").splitlines():
        if pin.partition("==")[0] in tools:
            print(pin)


if __name__ == "__main__":
    main()
