"""A plant's steady physics, solved ahead: what the kernel, the reports and the studies use."""

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.errors import InputError, PumpstoreWarning
from mosaik_pumpstore.hydraulics import head_range
from mosaik_pumpstore.hydraulics.bands import bands, tabulate
from mosaik_pumpstore.hydraulics.chart import Panel, site_panel
from mosaik_pumpstore.hydraulics.checks import Check, design_checks, machine_checks
from mosaik_pumpstore.hydraulics.duties import Duties, duty_choices, penstock_for
from mosaik_pumpstore.hydraulics.penstock import Penstock
from mosaik_pumpstore.hydraulics.ratings import plant_facts
from mosaik_pumpstore.hydraulics.reservoirs import Reservoir, Site, build_site
from mosaik_pumpstore.hydraulics.spec import LEAST_EFFICIENCIES, HydraulicSpec
from mosaik_pumpstore.hydraulics.table import FLOW_M3S, MODES, POWER_KW, PUMP, TURBINE

RUN_UP_SHARE = 0.5  # assumed: a straight ramp from rest to the band's lowest point
POOR_EFFICIENCIES = LEAST_EFFICIENCIES[1:]


@dataclass(frozen=True, eq=False)
class Hydraulics:
    """`points` is laid out as `hydraulics.table` describes, over the static heads `heads_m`."""

    spec: HydraulicSpec
    site: Site
    penstock: Penstock
    duties: Duties
    heads_m: Floats
    points: Floats
    warnings: tuple[str, ...]

    @property
    def upper(self) -> Reservoir:
        return self.site.upper

    @property
    def lower(self) -> Reservoir:
        return self.site.lower

    @property
    def water_m3(self) -> float:
        """Usable water in both reservoirs together at the start; infinite with a lake."""
        return self.site.water_m3

    @property
    def converter_kva(self) -> float:
        """Rating of all converters; of a separate pump's and turbine's, the larger."""
        return max(duty.units * duty.drive.converter_kva for duty in self.duties)

    @property
    def run_up_kw(self) -> Floats:
        """Power that one stage draws while it runs up, by direction. Water starts a turbine."""
        return np.array([self._run_up(PUMP, POWER_KW), 0.0])

    @property
    def run_up_flow_m3s(self) -> Floats:
        """Water that one stage uses while it runs up. A pump starts against a shut valve."""
        return np.array([0.0, self._run_up(TURBINE, FLOW_M3S)])

    def _run_up(self, direction: int, column: int) -> float:
        lowest = self.points[direction, 0, :, 0, column]
        return RUN_UP_SHARE * float(lowest.sum() / np.count_nonzero(lowest))

    def facts(self) -> dict[str, Any]:
        """Return sizes, bands, prices, assumptions and warnings as JSON values."""
        facts = plant_facts(self.spec, self.site, self.penstock, self.duties, self.points)
        return facts | {"converter_kva": self.converter_kva, "warnings": list(self.warnings)}

    def chart(self) -> dict[str, Panel]:
        """Return what `reports.machine_chart.machine_figures` draws, as JSON values."""
        return {
            mode: site_panel(duty, self.penstock, self.heads_m, points)
            for mode, duty, points in zip(MODES, self.duties, self.points, strict=True)
        }

    def machine_checks(self) -> list[Check]:
        return machine_checks(self.spec, self.site, self.penstock, self.duties, self.points)

    def design_checks(self, starts_per_hour: float | None = None) -> list[Check]:
        """Return each check's name, value, limit, unit, verdict `ok` and note."""
        return design_checks(
            self.spec, self.site, self.penstock, self.duties, self.points, starts_per_hour
        )


def build_hydraulics(spec: HydraulicSpec) -> Hydraulics:
    """Solve the plant's operating points, or refuse it and name the heads that would work."""
    site = build_site(spec)
    choices = duty_choices(spec)
    hydraulics = solve(spec, site, choices) or _solve_poor(spec, site, choices)
    if hydraulics is None:
        raise InputError(head_range.refusal(spec, choices, site.head_min_m, site.head_max_m))
    for message in hydraulics.warnings:
        warnings.warn(message, PumpstoreWarning, stacklevel=2)
    return hydraulics


def solve(spec: HydraulicSpec, site: Site, choices: list[Duties]) -> Hydraulics | None:
    """Return the first choice that pumps and generates at a common head. Issue no warnings."""
    penstock = penstock_for(spec, choices[0])
    for duties in choices:
        heads_m, points = tabulate(duties, penstock, site.head_min_m, site.head_max_m)
        both_ways = points[:, 0, :, 0, POWER_KW].min(axis=0) > 0
        if both_ways.all() or (both_ways[1:] & both_ways[:-1]).any():
            doubts = _doubts(duties, penstock, heads_m, points)
            return Hydraulics(spec, site, penstock, duties, heads_m, points, doubts)
    return None


def _solve_poor(spec: HydraulicSpec, site: Site, choices: list[Duties]) -> Hydraulics | None:
    """Let a small or slow machine run under the default `min_efficiency`, with a warning."""
    if spec.min_efficiency != HydraulicSpec.model_fields["min_efficiency"].default:
        return None
    penstock, ends_m = penstock_for(spec, choices[0]), (site.head_min_m, site.head_max_m)
    for pair in choices:
        # A sizing meets many hopeless plants, so they are dropped after one look.
        lenient = (replace(duty, min_efficiency=POOR_EFFICIENCIES[-1]) for duty in pair[::-1])
        if not all(bands(one, penstock, np.unique(ends_m), one.stages[0]).any() for one in lenient):
            continue
        faults = {duty: head_range.obstacles([duty], penstock, *ends_m) for duty in pair}
        for limit in POOR_EFFICIENCIES:
            pump, turbine = (replace(d, min_efficiency=limit) if faults[d] else d for d in pair)
            if plant := solve(spec, site, [(pump, turbine)]):
                poor = [
                    f"'{duty.machine.name}' suits this site poorly, and runs only with "
                    f"min_efficiency lowered to {limit:g}: otherwise it {fault}"
                    for duty in pair
                    for fault in faults[duty]
                ]
                return replace(plant, warnings=(*plant.warnings, *poor))
    return None


def _doubts(duties: Duties, penstock: Penstock, heads_m: Floats, points: Floats) -> tuple[str, ...]:
    doubts = []
    for duty in duties:
        name, verb = duty.machine.name, head_range.VERBS[duty.direction]
        doubts += [f"'{name}': {warning}" for warning in duty.machine.warnings]
        runs = points[duty.direction, :, :, 0, POWER_KW] > 0
        if not runs[0].all():
            reached_m = heads_m[runs[0]]
            missed_m = heads_m[~runs[0]][0 if not runs[0, 0] else -1]
            doubts.append(
                f"'{name}' can {verb} only from {reached_m[0]:.3g} to {reached_m[-1]:.3g} m of the "
                f"site's {heads_m[0]:.3g} to {heads_m[-1]:.3g} m, so some of the volume goes "
                f"unused: at {missed_m:.3g} m {head_range.obstacle(duty, penstock, missed_m)}"
            )
        if not runs[len(duty.stages) - 1].any():
            most = duty.stages[np.flatnonzero(runs.any(axis=1))[-1]]
            doubts.append(
                f"only {most} of the {duty.units} units can {verb} at once: the penstock is too "
                "narrow for more"
            )
    return tuple(dict.fromkeys(doubts))
