"""Larger transformers and parallel cables, placed until the limits hold."""

import math
from collections.abc import Mapping
from itertools import chain, groupby
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.grid.draws import SiteDraws
from mosaik_pumpstore.scenario.assembly import site_buses
from mosaik_pumpstore.scenario.loader import with_overrides
from mosaik_pumpstore.scenario.schema import Scenario
from mosaik_pumpstore.studies.hosting.draws import draws
from mosaik_pumpstore.studies.remedies.equipment import MOST_CABLES, Equipment, label
from mosaik_pumpstore.studies.remedies.remedy import Remedy, settings

if TYPE_CHECKING:
    from mosaik_pumpstore.grid.feeder import Feeder
    from mosaik_pumpstore.grid.network.topology import Branch

Plan = dict[str, float]
"""The new size of each branch that is reinforced, by its label."""
Probe = tuple[Floats, SiteDraws, list[int]]
"""A block's edges, the sites' draws in it, and the one step to solve."""

_MOST_TRIMS = 12
"""Limits the attempts to trim a plan, as each one rebuilds the feeder."""
_MOST_NAMED = 4
_LEAST_SHARE = 0.001
"""A more expensive plan must remove at least this much more of a bus's excess, as a share."""


class _Fault(NamedTuple):
    """A check that fails, in its worst step."""

    check: int
    excess: float
    values: Floats
    probe: Probe


class _Effect(NamedTuple):
    """A branch's contribution to a bus's value, positive towards the limit."""

    across: float
    """The part that arises across the branch, and falls as the branch is reinforced."""
    by_cable: float = 0.0
    """Each further cable adds this by its capacitance."""


class _Offer(NamedTuple):
    """A new size for a branch, and the share of a bus's excess that it removes."""

    label: str
    size: float
    price_eur: float
    share: float


def reinforcement(scenario: Scenario, feeder: "Feeder") -> Remedy:
    """Return what makes this scenario, which has no stores, keep its limits."""
    planner = _Planner(scenario, feeder)
    plan, left = planner.place()
    equipment, checks = planner.equipment, feeder.limits.checks
    parts = [equipment.part(equipment.branches[key], size) for key, size in plan.items()]
    names = [part.name for part in sorted(parts, key=lambda part: -part.price_eur)]
    if len(names) > _MOST_NAMED:
        names[_MOST_NAMED - 1 :] = [f"and {len(names) - _MOST_NAMED + 1} smaller works"]
    measure = f"{'; '.join(names) or 'Nothing is built'}."
    doubts = []
    topology = feeder.topology
    links = sum(branch.closed for branch in topology.branches)
    if "grid.parallel_lines" in planner.overrides(plan) and links > len(topology.buses) - len(
        topology.slacks
    ):
        doubts.append(
            "The network has rings or parallel branches. Reinforcement is placed along one path at "
            "a time, so a much cheaper plan may exist."
        )
    if left:
        worst = checks[left[0].check]
        doubts.append(
            f"No reinforcement makes the limits hold: {worst.element} "
            f"still violates {worst.limit}, even with the largest transformer and {MOST_CABLES} "
            "more cables on each line that leads to it. The plan covers only the violations that "
            "can be fixed."
        )
    return Remedy(measure, planner.overrides(plan), parts, doubts=doubts)


class _Planner:
    def __init__(self, scenario: Scenario, feeder: "Feeder") -> None:
        self._scenario, self._first = scenario, feeder
        self.equipment = Equipment(feeder, settings(scenario))
        self._checks = feeder.limits.checks
        self._places = {(c.limit, c.index): place for place, c in enumerate(self._checks)}
        self._probes: dict[float, Probe] = {}
        """Each step that has been a check's worst, by its time."""

    def place(self) -> tuple[Plan, list[_Fault]]:
        """Return the plan and the remaining faults. Plan on the worst steps, then check all."""
        plan: Plan = {}
        feeder = self._first
        while (grown := self._grown(plan, feeder, left := self._faults(feeder))) != plan:
            while grown != plan:
                plan, feeder = grown, self._feeder(grown)
                grown = self._grown(plan, feeder, self._faults(feeder, self._probed()))
        trimmed = self._trimmed(plan, {fault.check for fault in left})
        if trimmed != plan and len(after := self._faults(self._feeder(trimmed))) <= len(left):
            return trimmed, after
        return plan, left

    def overrides(self, plan: Plan) -> dict[str, Any]:
        """Join the plan to the scenario's own reinforcement, which may name the same branches."""
        grid, branches, found = self._first.spec, self.equipment.branches.values(), {}
        for key, table in (("parallel_lines", "line"), ("transformer_kva", "trafo")):
            sizes = dict(getattr(grid, key))
            for branch in (b for b in branches if b.table == table and label(b) in plan):
                own = sizes.pop(label(branch), 0) or sizes.pop(branch.name, 0)
                sizes[label(branch)] = plan[label(branch)] + own * (table == "line")
                found[f"grid.{key}"] = sizes
        return found

    def _feeder(self, plan: Plan) -> "Feeder":
        if not plan:
            return self._first
        scenario = with_overrides(self._scenario, self.overrides(plan))
        assert scenario.grid is not None
        time = scenario.time
        feeder = type(self._first)(scenario.grid, time.timezone, clock_s=time.clock_s)
        site_buses(scenario, feeder)
        return feeder

    def _probed(self) -> list[Probe]:
        return [self._probes[time_s] for time_s in sorted(self._probes)]

    def _faults(self, feeder: "Feeder", probes: list[Probe] | None = None) -> list[_Fault]:
        """Return the failing checks of these steps or of all, worst first."""
        whole = (
            ((*block, None) for block in draws(self._scenario, feeder, None))
            if probes is None
            else ()
        )
        worst: dict[int, _Fault] = {}
        feeder.restart()
        for edges_s, site_draws, chosen in chain(whole, probes or ()):
            for steps, values in feeder.scan(edges_s, site_draws, chosen):
                # A step without a solution shows no place; the remedy's run reports it.
                excess = np.nan_to_num(feeder.limits.excess(values), nan=-1.0, posinf=-1.0)
                rows: dict[int, Floats] = {}
                for check in np.flatnonzero(excess.max(axis=0) > 0).tolist():
                    row = int(excess[:, check].argmax())
                    if check not in worst or excess[row, check] > worst[check].excess:
                        own = rows.setdefault(row, values[row].copy())
                        probe = edges_s, site_draws, [int(steps[row])]
                        worst[check] = _Fault(check, float(excess[row, check]), own, probe)
        for edges_s, site_draws, (step,) in (fault.probe for fault in worst.values()):
            self._probes[edges_s[step]] = edges_s, site_draws, [step]
        return sorted(worst.values(), key=lambda fault: -fault.excess)

    def _size(self, plan: Mapping[str, float], branch: "Branch") -> float:
        return plan.get(label(branch)) or self.equipment.sizes(branch)[0]

    def _larger(self, plan: Plan, branch: "Branch") -> list[float]:
        return [size for size in self.equipment.sizes(branch) if size > self._size(plan, branch)]

    def _grown(self, plan: Plan, feeder: "Feeder", faults: list[_Fault]) -> Plan:
        """Extend the plan to fix overloads or, if none can be fixed, voltages on separate paths."""
        equipment = self.equipment
        added: Plan = {}
        at_buses = [fault for fault in faults if self._checks[fault.check].table == "bus"]
        for fault in faults:
            check = self._checks[fault.check]
            branch = equipment.branches.get(f"{check.table}:{check.index}")
            if branch and (larger := self._larger(plan, branch)):
                needed = equipment.strength(branch, self._size(plan, branch)) * (1 + fault.excess)
                enough = [size for size in larger if equipment.strength(branch, size) >= needed]
                added |= {label(branch): size for size in enough[:1]}
        trials: dict[str, Feeder] = {}
        for fault in () if added else at_buses:
            path = equipment.free_path(self._checks[fault.check].index)
            if not any(branch and label(branch) in added for *_, branch in path):
                added |= self._for_voltage(plan, fault, self._effects(plan, feeder, fault, trials))
        return plan | added

    def _effects(
        self, plan: Plan, feeder: "Feeder", fault: _Fault, trials: dict[str, "Feeder"]
    ) -> dict["Branch", _Effect]:
        """Return the effect of each branch on a bus's path that can grow."""
        check, equipment, effects = self._checks[fault.check], self.equipment, {}
        sign, path = -1 if check.limit == "vm_min_pu" else 1, equipment.free_path(check.index)
        for bus, above, branch in path:
            if not (branch and (larger := self._larger(plan, branch))):
                continue
            if branch.table == "line":
                reactance = _reactance(feeder, bus) - _reactance(feeder, path[-1][1])
                rise_pu = reactance * equipment.charging_mvar(branch) * check.limit.endswith("_pu")
                effects[branch] = _Effect(
                    sign * self._difference(fault, bus, above), sign * rise_pu
                )
                continue
            # Its ratio hides the drop across a transformer, so a larger one is tried.
            if (key := label(branch)) not in trials:
                trials[key] = self._feeder(plan | {key: larger[-1]})
            before, after = (_value(each, fault) for each in (feeder, trials[key]))
            share = 1 - self._size(plan, branch) / larger[-1]
            effects[branch] = _Effect(sign * (before - after) / share)
        return {branch: effect for branch, effect in effects.items() if effect.across > 0}

    def _difference(self, fault: _Fault, bus: int, above: int) -> float:
        """The rise is checked only on some buses, so the voltage may have to stand in for it."""
        for limit, unit in ((self._checks[fault.check].limit, 1), ("vm_max_pu", 100)):
            here, there = (self._places.get((limit, each)) for each in (bus, above))
            if here is not None and there is not None:
                return unit * float(fault.values[here] - fault.values[there])
        return 0.0

    def _for_voltage(self, plan: Plan, fault: _Fault, effects: Mapping["Branch", _Effect]) -> Plan:
        """Return the cheapest sizes that remove the excess, or nothing if none are enough."""
        equipment, offers = self.equipment, []
        lacking = abs(fault.values[fault.check] - self._checks[fault.check].bound)
        for branch, (across, by_cable) in effects.items():
            now = self._size(plan, branch)
            for size in self._larger(plan, branch):
                left = equipment.strength(branch, now) / equipment.strength(branch, size)
                gain = across * (1 - left) - by_cable * (size - now)
                old_eur, new_eur = (equipment.part(branch, each).price_eur for each in (now, size))
                offers.append(_Offer(label(branch), size, new_eur - old_eur, gain / lacking))
        return _cheapest([offer for offer in offers if offer.share > 0])

    def _trimmed(self, plan: Plan, hopeless: set[int]) -> Plan:
        """Undo reinforcements that later ones made unnecessary, the most expensive first."""
        equipment, branches = self.equipment, self.equipment.branches
        waiting = sorted(plan, key=lambda key: equipment.part(branches[key], plan[key]).price_eur)
        for _ in range(_MOST_TRIMS):
            if not waiting:
                break
            own, *sizes = equipment.sizes(branches[key := waiting[-1]])
            size = max([own, *(size for size in sizes if size < plan[key])])
            smaller = {k: v for k, v in (plan | {key: size}).items() if k != key or v != own}
            faults = self._faults(self._feeder(smaller), self._probed())
            if all(fault.check in hopeless for fault in faults):
                plan = smaller
            if plan is not smaller or size == own:
                waiting.pop()
        return plan


def _cheapest(offers: list[_Offer]) -> Plan:
    """Choose at most one offer for each branch, so that the shares add up to 1."""
    # Keep only sets that remove more than every cheaper set. A tie goes to the smaller size.
    sets: list[tuple[float, float, Plan]] = [(0.0, 0.0, {})]
    for key, own in groupby(offers, lambda offer: offer.label):
        grown = [
            (price_eur + offer.price_eur, min(share + offer.share, 1.0), plan | {key: offer.size})
            for offer in own
            for price_eur, share, plan in sets
        ]
        ranked = sorted([*sets, *grown], key=lambda each: (each[0], -each[1]))
        sets = ranked[:1]
        for each in ranked:
            if each[1] >= min(sets[-1][1] + _LEAST_SHARE, 1.0) > sets[-1][1]:
                sets.append(each)
    _, share, plan = sets[-1]
    return plan if share == 1 else {}


def _reactance(feeder: "Feeder", bus: int) -> float:
    """Return by how many pu a Mvar fed in at a bus raises its voltage."""
    strength = feeder.model.strength(feeder.topology.position[bus])
    return 1 / strength.short_circuit_mva / math.hypot(1, strength.r_over_x) if strength else 0.0


def _value(feeder: "Feeder", fault: _Fault) -> float:
    feeder.restart()
    return next(
        (float(values[0, fault.check]) for _, values in feeder.scan(*fault.probe)), math.nan
    )
