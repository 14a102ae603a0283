"""The bundled examples."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel carries the examples inside the package; a checkout has them beside it.
BUNDLED = _PACKAGE / "bundled" if (_PACKAGE / "bundled").is_dir() else _PACKAGE.parent


def examples() -> dict[str, Path]:
    """Return each example's scenario file, by name."""
    return {path.stem: path for path in sorted((BUNDLED / "grid_scenarios").glob("*.toml"))}
