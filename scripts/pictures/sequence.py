"""The plant's modes as a state diagram. A test compares its arrows with the kernel."""

from typing import NamedTuple

from matplotlib.figure import Figure

from mosaik_pumpstore.devices.store_spec import SequenceSpec
from mosaik_pumpstore.kernel.command import (
    GENERATING,
    MAINTENANCE,
    PLANT_MODES,
    PUMP_RUN_UP,
    PUMPING,
    SHUT_DOWN,
    STANDBY,
    TRIPPED,
    TURBINE_RUN_UP,
)
from mosaik_pumpstore.reports.colours import GREY, LOSS
from pictures import style
from pictures.canvas import Canvas, Point

IN_SERVICE = tuple(range(TRIPPED))
OUTAGES = (TRIPPED, MAINTENANCE)


class Arrow(NamedTuple):
    """An arrow at a frame stands for each mode inside it."""

    sources: tuple[int, ...]
    target: int
    path: list[Point]
    label: str = ""
    label_at: Point = (0, 0)


ARROWS = (
    Arrow(
        (STANDBY,),
        PUMP_RUN_UP,
        [(110, 164), (110, 70), (280, 70)],
        "setpoint to charge,\nand free volume",
        (194, 40),
    ),
    Arrow((PUMP_RUN_UP,), PUMPING, [(420, 70), (520, 70)], "timer ends", (468, 56)),
    Arrow((PUMP_RUN_UP,), SHUT_DOWN, [(390, 96), (520, 174)], "full", (428, 138)),
    Arrow((PUMPING,), SHUT_DOWN, [(590, 96), (590, 164)], "setpoint too low,\nor full", (668, 122)),
    Arrow(
        (STANDBY,),
        TURBINE_RUN_UP,
        [(110, 216), (110, 310), (280, 310)],
        "setpoint to discharge,\nand stored water",
        (194, 324),
    ),
    Arrow((TURBINE_RUN_UP,), GENERATING, [(420, 310), (520, 310)], "timer ends", (468, 324)),
    Arrow((TURBINE_RUN_UP,), SHUT_DOWN, [(390, 284), (520, 206)], "empty", (420, 240)),
    Arrow(
        (GENERATING,),
        SHUT_DOWN,
        [(590, 284), (590, 216)],
        "setpoint too low,\nor empty",
        (668, 242),
    ),
    Arrow((SHUT_DOWN,), STANDBY, [(520, 190), (180, 190)], "timer ends", (320, 176)),
    Arrow(IN_SERVICE, TRIPPED, [(350, 366), (350, 424)], "trip, in any mode", (282, 388)),
    Arrow(
        IN_SERVICE, MAINTENANCE, [(590, 366), (590, 424)], "planned time,\nin any mode", (650, 380)
    ),
    Arrow((TRIPPED,), MAINTENANCE, [(420, 444), (520, 444)], "on overlap", (470, 428)),
    Arrow((MAINTENANCE,), TRIPPED, [(520, 458), (420, 458)]),
    Arrow(OUTAGES, STANDBY, [(264, 450), (66, 450), (66, 216)], "the outage ends", (160, 436)),
)


def transitions() -> set[tuple[int, int]]:
    return {(source, arrow.target) for arrow in ARROWS for source in arrow.sources}


def draw() -> Figure:
    times = SequenceSpec()
    run_up, run = f"{times.run_up_s:g} s", f"at least {times.least_run_s:g} s"
    states = {
        STANDBY: (110, 190, GREY, f"at least {times.least_rest_s:g} s"),
        PUMP_RUN_UP: (350, 70, style.PUMPING, run_up),
        PUMPING: (590, 70, style.PUMPING, run),
        TURBINE_RUN_UP: (350, 310, style.GENERATING, run_up),
        GENERATING: (590, 310, style.GENERATING, run),
        SHUT_DOWN: (590, 190, GREY, f"{times.shut_down_s:g} s"),
        TRIPPED: (350, 450, LOSS, "until repaired"),
        MAINTENANCE: (590, 450, LOSS, "as planned"),
    }
    canvas = Canvas(550)
    canvas.box(380, 189, 736, 354, GREY, fc="none", lw=1, ls=(0, (4, 3)))
    canvas.box(470, 450, 412, 80, LOSS, fc="none", lw=1, ls=(0, (4, 3)))
    for mode, name in enumerate(PLANT_MODES):
        x, y, colour, lasts = states[mode]
        canvas.box(x, y, 140, 52, colour)
        canvas.text(x, y - 10, name, weight="bold", size=14)
        canvas.text(x, y + 11, lasts)
    for arrow in ARROWS:
        canvas.arrow(arrow.path)
        canvas.text(*arrow.label_at, arrow.label, size=12.5)
    note = (
        "The times are the defaults. A full or empty store, or an outage, "
        "ends even the minimum run time.\n"
        "The minimum rest time in standby counts from the end of a shut-down."
    )
    canvas.text(14, 513, note, "left", color=style.dark(GREY), size=12.5)
    return canvas.figure
