"""Compute our value for each published figure, and rewrite docs/model/validation.md.

Usage: python scripts/validate.py
"""

from pathlib import Path

from validation.figures import Kind
from validation.page import all_sections, page, tally

PAGE = Path(__file__).resolve().parents[1] / "docs/model/validation.md"


def main() -> None:
    sections = all_sections()
    PAGE.write_text(page(sections), encoding="utf-8", newline="\n")
    targets = [pair for section in sections for pair in section.targets().items()]
    missed = [name for name, target in targets if not target.met]
    print(f"Wrote {PAGE}: {tally(sections, Kind.PREDICTION)} predictions are met.")
    for name in missed:
        print(f"Missed: {name}")


if __name__ == "__main__":
    main()
