"""Shapes and text for diagrams, placed in pixels from the top left corner."""

from collections.abc import Sequence
from typing import Any

from matplotlib.figure import Figure
from matplotlib.patches import Circle, FancyArrowPatch, FancyBboxPatch, Polygon
from matplotlib.path import Path

from mosaik_pumpstore.reports.colours import INK
from pictures.style import WIDTH_PX, tint

Point = tuple[float, float]
CODE: dict[str, Any] = {"family": "DejaVu Sans Mono", "size": 12.5}


class Canvas:
    """Later shapes cover earlier ones, and text covers all."""

    def __init__(self, height_px: int) -> None:
        self.figure = Figure((WIDTH_PX / 72, height_px / 72), dpi=72)
        self._axes = self.figure.add_axes((0, 0, 1, 1), xlim=(0, WIDTH_PX), ylim=(height_px, 0))
        self._axes.set_axis_off()

    def text(self, x: float, y: float, text: str, ha: str = "center", **look: Any) -> None:
        """Write each line by itself, so that it stays aligned in any font."""
        for row, line in enumerate(text.split("\n")):
            self._axes.text(x, y + 4.5 + 16 * row, line, ha=ha, **look)

    def line(self, points: Sequence[Point], colour: str = INK, lw: float = 2, **look: Any) -> None:
        line = Polygon(
            points, closed=False, fill=False, ec=colour, lw=lw, joinstyle="round", **look
        )
        self._axes.add_patch(line)

    def shape(self, points: Sequence[Point], fill: str, edge: str = "none") -> None:
        self._axes.add_patch(Polygon(points, fc=fill, ec=edge, lw=1.6, joinstyle="round"))

    def circle(self, x: float, y: float, radius: float, fill: str, edge: str = INK) -> None:
        self._axes.add_patch(Circle((x, y), radius, fc=fill, ec=edge, lw=1.8))

    def box(
        self, x: float, y: float, width: float, height: float, colour: str = INK, **look: Any
    ) -> None:
        """Draw a rounded box around a centre."""
        look = {"fc": tint(colour, 0.12), "ec": colour, "lw": 1.6, **look}
        corner = (x - width / 2, y - height / 2)
        self._axes.add_patch(
            FancyBboxPatch(corner, width, height, "round,pad=0,rounding_size=6", **look)
        )

    def arrow(
        self, points: Sequence[Point], colour: str = INK, heads: str = "-|>", lw: float = 1.6
    ) -> None:
        self._axes.add_patch(
            FancyArrowPatch(
                path=Path(points), arrowstyle=heads, mutation_scale=15, color=colour, lw=lw
            )
        )
