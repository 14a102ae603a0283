"""Draw the pictures in docs/pictures, and rewrite the findings in docs/tutorials/examples.md.

Usage: python scripts/make_pictures.py [NAME ...] [--runs FOLDER]

A name is that of a diagram or of an example. Without names, all pictures are drawn, which takes a
few minutes. The script needs the extra `docs`.
"""

import argparse
import tempfile
from pathlib import Path

from pictures import gallery, hydraulics, plant, sequence, wiring
from pictures.runs import result_of
from pictures.style import style, svg

DOCS = Path(__file__).resolve().parents[1] / "docs"
PAGE = DOCS / "tutorials/examples.md"
DIAGRAMS = {
    "plant": plant.draw,
    "sequence": sequence.draw,
    "power-bands": hydraulics.power_bands,
    "machine-curves": hydraulics.machine_curves,
    "wiring": wiring.draw,
}


def _write(path: Path, text: str) -> None:
    path.write_text(text, encoding="utf-8", newline="\n")
    print(f"Wrote {path}")


def main() -> None:
    known = [*DIAGRAMS, *gallery.EXHIBITS]
    parser = argparse.ArgumentParser(description="Draw the manual's pictures.")
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(known))
    parser.add_argument("--runs", type=Path, help="keep the examples' results here, and reuse them")
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.names if name not in known]:
        parser.error(f"there is no picture {unknown[0]}: choose from {', '.join(known)}")
    with tempfile.TemporaryDirectory() as scratch, style():
        for name in arguments.names or known:
            if name in DIAGRAMS:
                _write(DOCS / f"pictures/{name}.svg", svg(DIAGRAMS[name]()))
                continue
            figure, finding = gallery.EXHIBITS[name](
                result_of(name, arguments.runs or Path(scratch))
            )
            _write(DOCS / f"pictures/gallery/{name}.svg", svg(figure))
            _write(PAGE, gallery.with_finding(PAGE.read_text(encoding="utf-8"), name, finding))


if __name__ == "__main__":
    main()
