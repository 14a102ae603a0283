"""The plant behind its meter, with the sign of each power and flow."""

import math

from matplotlib.figure import Figure

from mosaik_pumpstore import Plant
from mosaik_pumpstore.reports.colours import BLUE, GAIN, GREY, INK, ORANGE, SKY
from pictures.canvas import CODE, Canvas, Point
from pictures.style import GENERATING, PUMPING, dark, number, tint

MACHINE, HEAD_M, VOLUME_M3 = "andritz-est-65-160", 35, 460
POWERS_KW = (12, -6)
_WATER, _MUTED = tint(SKY, 0.75), dark(GREY)


def example_plant() -> Plant:
    return Plant(MACHINE, HEAD_M, VOLUME_M3)


def draw() -> Figure:
    canvas = Canvas(590)
    canvas.text(20, 24, "Micro pumped-hydro storage", "left", size=18, weight="bold")
    canvas.text(20, 48, "Surplus power pumps water uphill.", "left", color=_MUTED)
    canvas.text(20, 65, "The same machine generates later.", "left", color=_MUTED)
    _waterway(canvas)
    _machine_set(canvas)
    _site(canvas)
    _operating_points(canvas)
    return canvas.figure


def _signed(
    canvas: Canvas, arrow: list[Point], at: Point, name: str, ha: str, colour: str = INK
) -> None:
    canvas.arrow(arrow, colour, lw=2)
    canvas.text(*at, name, ha, color=dark(colour), **CODE)


def _waterway(canvas: Canvas) -> None:
    upper: list[Point] = [(26, 122), (46, 164), (134, 164), (154, 122)]
    lower: list[Point] = [(542, 372), (562, 428), (716, 428), (736, 372)]
    canvas.shape([(30, 130), *upper[1:3], (150, 130)], _WATER)
    canvas.shape([(545, 380), *lower[1:3], (733, 380)], _WATER)
    ground = [(0, 122), *upper, (178, 122), (312, 356), (312, 402), (456, 402)]
    ground += [(456, 372), *lower, (760, 372)]
    canvas.shape([*ground, (760, 446), (0, 446)], tint(GAIN, 0.13))
    canvas.line(ground, tint(GAIN, 0.55))
    pipe: list[Point] = [(128, 154), (166, 154), (296, 380), (406, 380), (406, 414), (566, 414)]
    canvas.line(pipe, BLUE, 10)
    canvas.line([(126, 154), *pipe[1:-1], (568, 414)], _WATER, 6)
    canvas.shape([(326, 369), (352, 391), (352, 369), (326, 391)], "white", INK)
    for x, y in ((30, 130), (280, 380)):
        canvas.line([(8, y), (x, y)], GREY, 1, ls=(0, (4, 3)))
    canvas.arrow([(16, 130), (16, 380)], heads="<|-|>")
    canvas.text(26, 290, f"Static head\n{HEAD_M} m", "left")
    canvas.text(90, 108, "Upper reservoir")
    canvas.text(84, 147, f"{VOLUME_M3} m³")
    canvas.text(642, 402, "Lower reservoir")
    canvas.text(26, 394, "Water level of the lower reservoir", "left", color=_MUTED, size=12)
    canvas.text(256, 350, "Penstock", "right")
    canvas.text(339, 356, "Valve")
    _signed(canvas, [(214, 274), (178, 212)], (180, 252), "flow[m3_per_s]", "right", PUMPING)


def _machine_set(canvas: Canvas) -> None:
    canvas.line([(406, 140), (406, 300)])
    canvas.line([(406, 300), (406, 380)], GREY, 6)
    canvas.circle(406, 380, 22, tint(SKY, 0.3))
    for blade in range(6):
        turns = [(blade * math.pi / 3 + 0.22 * step, 3 + 2.8 * step) for step in range(6)]
        canvas.line([(406 + r * math.cos(a), 380 + r * math.sin(a)) for a, r in turns], BLUE)
    canvas.circle(406, 298, 22, "white")
    canvas.text(406, 298, "M/G", weight="bold")
    canvas.box(406, 236, 42, 42, fc="white")
    canvas.line([(387, 255), (425, 217)], lw=1.2)
    canvas.text(398, 228, "~", size=17)
    canvas.text(414, 246, "~", size=17)
    canvas.text(438, 236, "Frequency converter", "left")
    canvas.text(438, 298, "Motor-generator", "left")
    canvas.text(438, 360, "Pump as turbine", "left")
    _signed(canvas, [(420, 322), (420, 356)], (430, 331), "P_shaft[MW]", "left", PUMPING)
    _signed(canvas, [(393, 160), (393, 204)], (383, 182), "P_load[MW]", "right", PUMPING)
    _signed(canvas, [(419, 204), (419, 160)], (429, 182), "P_gen[MW]", "left", GENERATING)


def _site(canvas: Canvas) -> None:
    canvas.line([(350, 70), (350, 140), (716, 140)])
    canvas.line([(486, 70), (486, 140)])
    for x in (406, 486):
        canvas.circle(x, 140, 2.5, INK)
    canvas.circle(388, 24, 9, ORANGE, ORANGE)
    canvas.shape([(332, 42), (380, 42), (368, 76), (320, 76)], BLUE, INK)
    for x in (344, 356, 368):
        canvas.line([(x, 42), (x - 12, 76)], "white", 0.8)
    canvas.line([(326, 59), (374, 59)], "white", 0.8)
    canvas.text(384, 66, "PV", "left")
    canvas.shape([(464, 48), (464, 78), (508, 78), (508, 48)], "white", INK)
    canvas.shape([(457, 50), (486, 26), (515, 50)], GREY, INK)
    canvas.shape([(480, 78), (480, 60), (492, 60), (492, 78)], GREY)
    canvas.text(516, 66, "Load", "left")
    _signed(canvas, [(338, 90), (338, 128)], (328, 108), "P_gen[MW]", "right")
    _signed(canvas, [(474, 128), (474, 90)], (465, 108), "P_load[MW]", "right")
    canvas.box(570, 140, 46, 36, fc="white")
    canvas.text(570, 140, "kWh", weight="bold")
    canvas.text(570, 108, "Meter")
    _signed(canvas, [(672, 127), (616, 127)], (646, 110), "P_load[MW]", "center")
    _signed(canvas, [(616, 153), (672, 153)], (646, 169), "P_gen[MW]", "center")
    canvas.text(646, 94, "import", color=_MUTED)
    canvas.text(646, 185, "export", color=_MUTED)
    canvas.line([(712, 196), (726, 102), (740, 196), (716, 168), (732, 140), (720, 140)], lw=1.5)
    canvas.line([(712, 196), (736, 168), (720, 140)], lw=1.5)
    for y, reach in ((122, 18), (140, 24)):
        canvas.line([(726 - reach, y), (726, y - 9), (726 + reach, y), (726 - reach, y)], lw=1.5)
    canvas.text(726, 210, "Grid")


def _operating_points(canvas: Canvas) -> None:
    plant = example_plant()
    titles = {250: "P_net[kW]", 355: "P_shaft[MW]", 475: "flow[m3_per_s]", 590: "speed[rpm]"}
    for x, title in titles.items():
        canvas.text(x, 466, title, **CODE)
    canvas.text(695, 466, "Plant efficiency", size=12.5)
    rows = ((493, "Pumping (charge)", PUMPING), (523, "Generating (discharge)", GENERATING))
    for (y, name, colour), power_kw in zip(rows, POWERS_KW, strict=True):
        point = plant.operating_point(power_kw)
        canvas.box(380, y, 740, 26, colour, ec="none")
        canvas.text(20, y, name, "left", color=dark(colour), weight="bold")
        cells = (
            number(point.power_kw, "+.1f"),
            number(point.shaft_kw / 1000, "+.4f"),
            number(point.flow_m3h / 3600, "+.4f"),
            number(point.speed_rpm),
            f"{100 * point.efficiency:.0f} %",
        )
        for x, cell in zip((*titles, 695), cells, strict=True):
            canvas.text(x, y, cell)
    note = (
        "Each arrow shows the positive direction of a mosaik attribute. "
        "P_net is P_load minus P_gen.\n"
        "A positive setpoint P_set[MW] pumps. "
        "Q_load[MVar] is positive when reactive power is drawn."
    )
    canvas.text(20, 555, note, "left", color=_MUTED, size=12.5)
