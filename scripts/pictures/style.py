"""What all pictures share: their size, their fonts and the way they are saved."""

import io
import re
from typing import Any

import matplotlib.style
from matplotlib.colors import to_hex, to_rgb
from matplotlib.figure import Figure

from mosaik_pumpstore.reports.colours import BLUE, GREY, INK, ORANGE

WIDTH_PX = 760
PUMPING, GENERATING = BLUE, ORANGE
# Text is laid out in matplotlib's own wide fonts, so a reader's narrower ones always fit.
_FONTS = {
    "'DejaVu Sans Mono'": "Consolas, Menlo, 'DejaVu Sans Mono', monospace",
    "'DejaVu Sans'": "Helvetica, Arial, 'DejaVu Sans', sans-serif",
}


def tint(colour: str, share: float, base: str = "white") -> str:
    """Return a mixture with that share of the colour."""
    pairs = zip(to_rgb(colour), to_rgb(base), strict=True)
    red, green, blue = (share * own + (1 - share) * other for own, other in pairs)
    return to_hex((red, green, blue))


def dark(colour: str) -> str:
    """Return a shade that is readable as text on white."""
    return tint(colour, 0.65, INK)


SETTINGS: dict[Any, Any] = {
    "svg.fonttype": "none",
    "svg.hashsalt": "pumpstore",
    "font.family": "DejaVu Sans",
    "font.size": 13,
    "text.color": INK,
    "axes.edgecolor": GREY,
    "axes.labelcolor": INK,
    "axes.titlesize": 14,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": tint(GREY, 0.18),
    "xtick.color": dark(GREY),
    "ytick.color": dark(GREY),
    "lines.linewidth": 2,
    "legend.frameon": False,
    "legend.columnspacing": 1.4,
    "legend.handlelength": 1.5,
    "figure.constrained_layout.h_pad": 0.1,
    "figure.constrained_layout.w_pad": 0.12,
}


def style() -> Any:
    """Return the context in which to draw and save, whatever the user's own settings."""
    return matplotlib.style.context(SETTINGS, after_reset=True)


def panels(
    rows: int = 1, columns: int = 1, height_px: int = 340, **keys: Any
) -> tuple[Figure, Any]:
    """Return a figure and its axes."""
    figure = Figure((WIDTH_PX / 72, height_px / 72), dpi=72, layout="constrained")
    return figure, figure.subplots(rows, columns, **keys)


def legend(figure: Figure, columns: int = 5) -> None:
    """Put one legend below all panels, with each label once."""
    found = {
        label: handle
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend(found.values(), found, loc="outside lower center", ncols=columns)


def number(value: float, form: str = ",.0f") -> str:
    return format(value, form).replace("-", "−")


def svg(figure: Figure) -> str:
    """Return a small SVG that is the same every time, with one pixel for each point."""
    file = io.StringIO()
    figure.savefig(
        file, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type"))
    )
    text = file.getvalue()
    text = re.sub(r'(width|height)="([\d.]+)pt"', r'\1="\2"', text[text.index("<svg") :])
    for font, fallbacks in _FONTS.items():
        text = text.replace(f"font-family: {font}", f"font-family: {fallbacks}")
    return re.sub(r"<[^>]+>", _shortened, text)


def _shortened(tag: re.Match[str]) -> str:
    return re.sub(r"\s+", " ", re.sub(r"\d+\.\d{3,}", lambda n: f"{float(n[0]):.2f}", tag[0]))
