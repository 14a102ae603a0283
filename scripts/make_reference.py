"""Write the generated pages of docs/reference. With --check, fail if one is out of date."""

import sys
from pathlib import Path

from reference import api, commands, scenario_keys, simulators

FOLDER = Path(__file__).resolve().parents[1] / "docs" / "reference"
NOTICE = "<!-- Written by scripts/make_reference.py. Edit the source's docstrings and tables. -->"
PAGES = {
    "api.md": api,
    "commands.md": commands,
    "scenario-keys.md": scenario_keys,
    "simulators.md": simulators,
}


def main() -> None:
    for name, module in PAGES.items():
        # The title comes first, or MkDocs would name the page after its file.
        title, *parts = module.page()
        text = "\n\n".join([title, NOTICE, *parts]) + "\n"
        if "--check" not in sys.argv:
            (FOLDER / name).write_text(text, encoding="utf-8", newline="\n")
        elif (FOLDER / name).read_text(encoding="utf-8") != text:
            raise SystemExit(f"{name} is out of date: run python scripts/make_reference.py")


if __name__ == "__main__":
    main()
