"""How well a plant's machine and drive are known, by where their data come from."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.hydraulics import table
from mosaik_pumpstore.hydraulics.bands import SURVEY, bands, open_valve_setting, working_branch
from mosaik_pumpstore.hydraulics.duties import Duties
from mosaik_pumpstore.hydraulics.machines.accuracy import QUANTITIES
from mosaik_pumpstore.hydraulics.machines.maps import Map
from mosaik_pumpstore.hydraulics.operating_points import LIMITS, Duty, Trace, traces
from mosaik_pumpstore.hydraulics.penstock import Penstock
from mosaik_pumpstore.hydraulics.spec import LEAST_EFFICIENCIES

BAND_SIGMAS = 1.2816  # from P10 to P90, as a risk study's bad and good case
# ISO 9906, class 2, from "Total tolerance" in KSB's Centrifugal Pump Lexicon. It is assumed that
# errors spread evenly within it, to both sides, and that it holds for a turbine's data too.
_TOLERANCES = {"flow": 0.08, "head": 0.05, "efficiency": 0.05}
_SHAPE = 0.03  # assumed, in efficiency: about that of our turbine curve against a published one
# Of the losses. IEC 60034-1 allows a motor 15 % more, here spread evenly. The others are assumed.
_DRIVE_LOSS = {"mapped": 0.15 / math.sqrt(3), "given": 0.15, "assumed": 0.25}
_MOST_HEADS, _HEAD_STEP = 5, 0.05  # a moving head is sampled every 5 %, at no more than 5 heads
_SHARES = np.linspace(0, 1, 13)
_VALVE, _EFFICIENCY = LIMITS.index("valve"), LIMITS.index("efficiency")


class Uncertainty(NamedTuple):
    """Standard deviations of the logarithm of a factor on each. The drive's holds both ways."""

    pump_efficiency: float
    turbine_flow: float
    turbine_head: float
    turbine_efficiency: float
    drive_loss: float

    def text(self) -> str:
        parts = (f"{name.replace('_', ' ')} {100 * s:.0f} %" for name, s in self._asdict().items())
        return (
            "the uncertainty range is based on these standard deviations, partly assumed: "
            f"{', '.join(parts)}"
        )


class Response(NamedTuple):
    """Factors on a turbine's work when its head or flow is off. All are 0 if it cannot run."""

    reach: float  # the share of the site's heads at which it still runs
    full_efficiency: float  # at full power
    load_efficiency: float  # when it follows a load
    load_water: float  # what that load lets it release


def plant_uncertainty(facts: Mapping[str, Any]) -> Uncertainty | None:
    """Return a plant's relative uncertainties, or None for the facts of an earlier release."""
    if "drive_data" not in facts:
        return None
    given = {name: tolerance / math.sqrt(3) for name, tolerance in _TOLERANCES.items()}
    predicted = {
        name: facts["prediction_error"][f"{name}_rms"] for name in facts["predicted_quantities"]
    }
    flow, head, efficiency = ((given | predicted)[name] for name in QUANTITIES)
    return Uncertainty(
        math.hypot(given["efficiency"], _SHAPE * (facts["pump_data"] != "curve file")),
        flow,
        head,
        math.hypot(efficiency, _SHAPE * (facts["turbine_data"] != "curve file")),
        _DRIVE_LOSS[facts["drive_data"]],
    )


def data_facts(duties: Duties) -> dict[str, Any]:
    """Say where the data of pump and drive come from, and what of the turbine is predicted."""
    pump, turbine = duties
    spec = turbine.machine.spec
    drives = (
        "mapped" if drive.efficiency_map else "given" if drive.efficiency else "assumed"
        for drive in (pump.drive.spec, turbine.drive.spec)
    )
    # A catalogue entry may hold its source's prediction as plain values.
    known = (spec.turbine_flow_m3h, spec.turbine_head_m, spec.turbine_efficiency)
    return {
        "pump_data": "curve file" if pump.machine.spec.pump_curve else "best point",
        "drive_data": max(drives, key=_DRIVE_LOSS.__getitem__),
        "predicted_quantities": [
            name
            for name, value in zip(QUANTITIES, known, strict=True)
            if turbine.is_predicted and not (value and turbine.machine.method)
        ],
    }


def turbine_responses(
    turbine: Duty, penstock: Penstock, points: Floats, facts: Mapping[str, Any]
) -> dict[str, list[list[float]]]:
    """Return the `Response` of a turbine whose head, or flow, is at each end of its range."""
    known = plant_uncertainty(facts)
    assert known is not None
    heads_m = tuple(_sampled_heads_m(points, facts).tolist())
    most_kw = float(points[table.TURBINE, ..., table.POWER_KW].max())
    ends = list(map(list, _responses(turbine, penstock, heads_m, most_kw, known)))
    return {"head": ends[:2], "flow": ends[2:]}


@lru_cache(maxsize=256)
def _responses(
    turbine: Duty,
    penstock: Penstock,
    sampled_m: tuple[float, ...],
    most_kw: float,
    known: Uncertainty,
) -> list[Response]:
    """A study's cases often differ only in volume or strategy, and so share these."""
    flow, head = (math.exp(BAND_SIGMAS * s) for s in (known.turbine_flow, known.turbine_head))
    factors = np.array([(1, 1), (1, 1 / head), (1, head), (1 / flow, 1), (flow, 1)])
    heads_m = np.array(sampled_m)
    powers_kw, flows_m3s = _working_ranges(turbine, penstock, heads_m, factors)

    # The load is unknown here. It is assumed to be exponentially distributed, with the plant's
    # maximum output as its mean. `reached` is the share of time in which it exceeds a power.
    runs = powers_kw[..., 0] > 0
    reached = np.exp(-powers_kw / most_kw)
    edges = (reached[..., 1:] + reached[..., :-1]) / 2
    times = -np.diff(np.concatenate([reached[..., :1], edges, 0 * edges[..., :1]], axis=-1))
    out_kw, used_m3s = (times * powers_kw).sum(axis=-1), (times * flows_m3s).sum(axis=-1)
    by_head = [
        powers_kw[..., -1] / np.where(runs, flows_m3s[..., -1] * heads_m, 1.0),
        out_kw / np.where(runs, used_m3s * heads_m, 1.0),
        used_m3s,
        reached[..., 0] * runs,
    ]
    counts = runs.sum(axis=-1)
    means = np.vstack([counts, np.sum(by_head, axis=-1) / np.maximum(counts, 1)])
    ratios = means[:, 1:] / means[:, :1] if counts[0] else np.ones_like(means[:, 1:])
    # Where only its hours or only its water fall, the other is taken to make up for it.
    return [
        Response(reach, full, load, sorted((water, hours, 1.0))[1])
        for reach, full, load, water, hours in ratios.T.tolist()
    ]


def _sampled_heads_m(points: Floats, facts: Mapping[str, Any]) -> Floats:
    """Return the middles of equal parts of the heads at which the turbine runs."""
    heads_m = np.linspace(facts["head_min_m"], facts["head_max_m"], points.shape[2])
    heads_m = heads_m[points[table.TURBINE, 0, :, 0, table.POWER_KW] > 0]
    count = min(1 + int((1 - heads_m[0] / heads_m[-1]) / _HEAD_STEP), _MOST_HEADS)
    return heads_m[((np.arange(count) + 0.5) * len(heads_m) / count).astype(int)]


@dataclass(frozen=True, eq=False, kw_only=True)
class _Variants(Map):
    """A turbine's map with other factors in each row, so that one call traces them all.

    Solving each on its own would cost a search about half as much again.
    """

    flow: Floats  # [row, 1]
    head: Floats
    frictionless: Map

    def unit_flows_at(self, shares: Floats) -> Floats:
        return self.flow * super().unit_flows_at(shares)

    def unit_heads_m(self, unit_flow_m3s: Floats) -> list[Floats]:
        return [self.head * one for one in super().unit_heads_m(unit_flow_m3s / self.flow)]

    def unit_shaft_kw(self, unit_flow_m3s: Floats, ratio: Floats | float) -> Floats:
        """What friction takes beyond the map's own speed does not grow with the factors."""
        water_kw = self.frictionless.unit_shaft_kw(unit_flow_m3s / self.flow, ratio)
        more_kw = super().unit_shaft_kw(unit_flow_m3s / self.flow, ratio) - water_kw
        return self.flow * self.head * water_kw + more_kw


def _working_ranges(turbine: Duty, penstock: Penstock, heads_m: Floats, factors: Floats) -> Floats:
    """Return [power or flow, variant, head, node] of the first stage, or 0 where it cannot run."""
    running, columns = turbine.stages[0], [table.POWER_KW, table.FLOW_M3S]
    if (curves := turbine.map) is None:
        machines = (turbine.machine.with_turbine_times(q, h, 1) for q, h in factors.tolist())
        found = [bands(replace(turbine, machine=m), penstock, heads_m, running) for m in machines]
        return np.moveaxis(np.array(found)[..., columns], -1, 0)

    flow, head = np.repeat(factors, len(heads_m), axis=0).T[..., None]
    own = {name: getattr(curves, name) for name in Map.__dataclass_fields__}
    variants = _Variants(**own, flow=flow, head=head, frictionless=replace(curves, friction_nm=0))
    duty = replace(turbine, machine=replace(turbine.machine, turbine=variants))
    lines = traces(duty, penstock, np.tile(heads_m, len(factors)), running, SURVEY)

    limits = [turbine.min_efficiency]
    if limits[0] in LEAST_EFFICIENCIES:
        limits += [limit for limit in LEAST_EFFICIENCIES if limit < limits[0]]
    ranges = np.zeros((2, len(factors), len(heads_m), len(_SHARES)))
    for variant in range(len(factors)):
        for limit in limits:
            for at in range(len(heads_m)):
                line = lines[variant * len(heads_m) + at]
                line.margins[_EFFICIENCY] = line.efficiency - limit
                ends = (
                    _open_valve(line)
                    if turbine.regulation == "fixed"
                    else working_branch(line, False)
                )
                if ends:
                    settings = ends[0] + (ends[1] - ends[0]) * _SHARES
                    for row, column in zip(ranges, columns, strict=True):
                        row[variant, at] = np.interp(settings, SURVEY, line.points[column])
            if ranges[0, variant].any():
                break
    return ranges


def _open_valve(line: Trace) -> tuple[float, float] | None:
    """Return the setting at which the valve takes no head, twice, if it is within the limits."""
    if (setting := open_valve_setting(line)) is None:
        return None
    margins = np.delete(line.margins, _VALVE, axis=0)
    is_allowed = all(np.interp(setting, SURVEY, margin) >= 0 for margin in margins)
    return (setting, setting) if is_allowed else None
