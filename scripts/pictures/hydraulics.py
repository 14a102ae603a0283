"""The power bands over the static head, and the machine's curves with the system curve."""

import warnings

import numpy as np
from matplotlib.figure import Figure

from mosaik_pumpstore import PumpstoreWarning
from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.hydraulics.solution import build_hydraulics
from mosaik_pumpstore.hydraulics.spec import HydraulicSpec
from mosaik_pumpstore.hydraulics.table import POWER_KW
from mosaik_pumpstore.reports.colours import GREY, INK
from mosaik_pumpstore.spec import parse
from pictures.plant import HEAD_M, MACHINE, POWERS_KW, VOLUME_M3, example_plant
from pictures.style import GENERATING, PUMPING, dark, legend, number, panels, tint

_SPEEDS_RPM = {"pump": (2200, 2600, 3000), "turbine": (2000, 2500, 3000)}


def _bands_kw(regulation: str) -> tuple[Floats, Floats]:
    """Return heads from 20 to 55 m, and `powers[direction, head, end]`, NaN where it cannot run."""
    site = {"head_m": 20, "volume_m3": 350, "upper": {"area_m2": 10}}
    pipe = {"diameter_m": 0.2, "length_m": 233}
    keys = site | {"machine": MACHINE, "regulation": regulation, "penstock": pipe}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PumpstoreWarning)  # The range is too wide on purpose.
        solved = build_hydraulics(parse(HydraulicSpec, keys, "picture"))
    ends_kw = solved.points[:, 0, :, :, POWER_KW][..., [0, -1]]
    return solved.heads_m, np.where(ends_kw > 0, ends_kw, np.nan)


def power_bands() -> Figure:
    figure, row = panels(1, 3, 400, sharey=True)
    figure.suptitle(f"Powers at which {MACHINE} can run")
    for axes, regulation in zip(row, ("speed", "throttle", "fixed"), strict=True):
        heads_m, (pump, turbine) = _bands_kw(regulation)
        for ends, colour, name in ((pump, PUMPING, "Pump"), (-turbine, GENERATING, "Turbine")):
            look = {"fc": tint(colour, 0.55), "ec": colour, "lw": 2, "zorder": 2}
            axes.fill_between(heads_m, *ends.T, label=f"{name} power band", **look)
            axes.fill_between(heads_m, ends[:, 0], fc=GREY, alpha=0.22, label="Dead band")
        axes.axhline(0, color=GREY, lw=1)
        axes.set(
            title=f"{regulation.capitalize()} regulation",
            xlabel="Static head (m)",
            xlim=(20, 55),
            xticks=range(20, 56, 10),
        )
    row[0].set(ylabel="Electric power (kW)", yticks=range(-15, 21, 5))
    legend(figure)
    return figure


def machine_curves() -> Figure:
    plant = example_plant()
    points = plant.operating_points()
    keys = {"machine": MACHINE, "head_m": HEAD_M, "volume_m3": VOLUME_M3}
    penstock = build_hydraulics(parse(HydraulicSpec, keys, "picture")).penstock
    flows_m3h = np.linspace(1, 180, 40)
    figure, row = panels(1, 2, 420, sharey=True)
    figure.suptitle(f"{MACHINE} with speed regulation, at a static head of {HEAD_M} m")
    modes = (("pump", PUMPING, 1), ("turbine", GENERATING, -1))
    for axes, (mode, colour, sign), power_kw in zip(row, modes, POWERS_KW, strict=True):
        for rpm in _SPEEDS_RPM[mode]:
            curve = plant.machine_curves(rpm).query(f"mode == '{mode}' and head_m < 54")
            axes.plot("flow_m3h", "head_m", data=curve, c=GREY, lw=1.4, label="Machine curve")
            end = curve.iloc[-1 if mode == "pump" else 0]
            at = (end.flow_m3h + 11, end.head_m - 2.2)
            axes.text(*at, f"{rpm:,} rpm", ha="right", size=12, color=dark(GREY))
        system_m = HEAD_M + sign * penstock.loss_m(flows_m3h / 3600)
        axes.plot(flows_m3h, system_m, c=INK, lw=1.4, ls="--", label="System curve")
        band = points[points["mode"] == mode]
        axes.plot(
            abs(band.flow_m3h),
            band.machine_head_m,
            c=colour,
            lw=6,
            label=f"Operating points, {mode}",
        )
        point = plant.operating_point(power_kw)
        at = (abs(point.flow_m3h), point.machine_head_m)
        axes.plot(*at, "o", mfc="white", mec=INK, ms=9, mew=2)
        text = f"{number(power_kw)} kW at {point.speed_rpm:,.0f} rpm"
        place = (176, 52) if mode == "pump" else (176, 14)
        line = {"arrowstyle": "-", "color": INK, "shrinkB": 6}
        axes.annotate(text, at, place, ha="right", arrowprops=line)
        axes.set(
            title=mode.capitalize(), xlabel="Flow (m³/h)", xlim=(0, 180), xticks=range(0, 181, 30)
        )
    row[0].set(ylabel="Head across the machine (m)", ylim=(0, 56), yticks=range(0, 51, 10))
    legend(figure)
    return figure
