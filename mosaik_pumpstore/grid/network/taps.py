"""Tap changers from a scenario's settings and from pandapower's saved controllers."""

import math
from typing import Any, NamedTuple

from pandapower import pandapowerNet

from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.grid.laws import TapChanger
from mosaik_pumpstore.grid.network.labels import Key, Labels, label_of, numbers, set_cells
from mosaik_pumpstore.grid.network.saved_controllers import NotRun
from mosaik_pumpstore.grid.network.topology import name_of
from mosaik_pumpstore.grid.notes import Notes, some
from mosaik_pumpstore.grid.spec import (
    ASSUMED_TAP_BAND_STEPS,
    ASSUMED_TAP_STEP_PERCENT,
    ASSUMED_TAP_STEPS,
    GridSpec,
    TapChangerSpec,
)

_SETTING = "grid.tap_changers"
_UNBOUNDED_PERCENT = 50


class _Taps(NamedTuple):
    side: str
    pos: float
    neutral: float
    min: float
    max: float
    step_percent: float
    step_degree: float

    @property
    def can_move(self) -> bool:
        known = math.isfinite(self.neutral + self.step_percent) and self.step_percent != 0
        return self.side in ("hv", "mv", "lv") and known and self.min < self.max


def _taps(net: pandapowerNet, key: Key) -> _Taps:
    row = net[key[0]].loc[[key[1]]]
    cells = (float(numbers(row, f"tap_{name}").iloc[0]) for name in _Taps._fields[1:])
    return _Taps(name_of(row.iloc[0].get("tap_side")), *cells)


def is_idle(net: pandapowerNet, key: Key, side: str) -> bool:
    """Whether the transformer is out of service, or an external grid holds that side's voltage."""
    row = net[key[0]].loc[key[1]]
    slacks = net.ext_grid.bus[net.ext_grid.in_service.astype(bool)]
    return not row.in_service or row[f"{side}_bus"] in slacks.to_numpy()


def _changer(net: pandapowerNet, key: Key, side: str, lower: float, upper: float) -> TapChanger:
    """Count a step as pandapower's controllers do: its sign, and its size at nominal voltage."""
    taps, row = _taps(net, key), net[key[0]].loc[key[1]]
    position = taps.neutral if math.isnan(taps.pos) else taps.pos
    set_cells(net, key, tap_pos=position)
    low = "mv" if side == "mv" else "lv"
    hv_pu, low_pu = (row[f"vn_{s}_kv"] / net.bus.vn_kv.at[row[f"{s}_bus"]] for s in ("hv", low))
    step_pu = float(taps.step_percent / 100 * low_pu / hv_pu)
    flips = (taps.side == "hv") + (side == "hv") + (math.cos(math.radians(taps.step_degree)) < 0)
    bus = int(row[f"{side}_bus"])
    return TapChanger(
        *key, bus, lower, upper, position, taps.min, taps.max, step_pu * (-1) ** flips
    )


def from_controller(net: pandapowerNet, key: Key, saved: dict[str, Any]) -> TapChanger:
    """`saved` holds the attributes of a DiscreteTapControl or ContinuousTapControl."""
    taps = _taps(net, key)
    bounded = saved.get("check_tap_bounds", True)
    if not bounded and taps.step_percent:
        reach = _UNBOUNDED_PERCENT / abs(taps.step_percent)
        taps = taps._replace(min=taps.neutral - reach, max=taps.neutral + reach)
    if not taps.can_move:
        raise NotRun("its transformer lacks a tap_side, tap_neutral, range or tap_step_percent")
    if saved["kind"] == "DiscreteTapControl":
        target_pu = None
        lower_pu, upper_pu = float(saved["vm_lower_pu"]), float(saved["vm_upper_pu"])
    else:
        target_pu, tolerance = float(saved["vm_set_pu"]), float(saved["tol"])
        lower_pu, upper_pu = target_pu / (1 + tolerance), target_pu / (1 - tolerance)
    if not 0 < lower_pu < upper_pu < math.inf:
        raise NotRun("its voltage band is empty")
    changer = _changer(net, key, saved["side"], lower_pu, upper_pu)
    return changer._replace(lowest=taps.min, highest=taps.max, continuous_to_pu=target_pu)


def from_scenario(net: pandapowerNet, spec: GridSpec, notes: Notes) -> dict[Key, TapChanger]:
    """Return the scenario's tap changers, and fit the taps that they need to `net`."""
    if not spec.tap_changers:
        return {}
    usable = [key for n in net.trafo.index if not is_idle(net, key := ("trafo", int(n)), "lv")]
    entries: dict[Key, TapChangerSpec] = Labels(net, ["trafo", "trafo3w"], "transformer").assign(
        spec.tap_changers, lambda entry: entry.transformers, usable, _SETTING
    )
    if not entries:
        raise InputError(
            f"{_SETTING}: the network has no transformer with two windings whose low-voltage side "
            "could be regulated; name a three-winding one in `transformers`, or leave the key out"
        )
    changers, fitted = {}, []
    for key, entry in entries.items():
        if is_idle(net, key, "lv"):
            raise InputError(
                f"{_SETTING}: {label_of(key)} is out of service, or the external grid holds the "
                "voltage of its low-voltage side; name another"
            )
        if new := _fit(net, key, entry):
            fitted.append(f"{label_of(key)} ({new})")
        changer = _changer(net, key, "lv", entry.vm_set_pu, entry.vm_set_pu)
        step_pu = abs(changer.step_pu)
        band_pu = entry.band_pu or ASSUMED_TAP_BAND_STEPS * step_pu
        if 2 * band_pu < step_pu:
            raise InputError(
                f"{_SETTING}: a step of {label_of(key)} moves the voltage by {step_pu:.4g} pu and "
                f"would jump over the voltage band of ±{band_pu:g} pu; set band_pu above "
                f"{step_pu / 2:.4g}, or a smaller step_percent"
            )
        changers[key] = changer._replace(
            lower_pu=entry.vm_set_pu - band_pu, upper_pu=entry.vm_set_pu + band_pu
        )
    bands = [f"{c.label} ({c.lower_pu:.4g} to {c.upper_pu:.4g} pu)" for c in changers.values()]
    notes.note(f"the scenario's tap changers regulate the low-voltage side of {some(bands)}")
    if fitted:
        notes.note(
            "new taps on the high-voltage side, which start at neutral, are assumed: "
            f"{some(fitted)}"
        )
    return changers


def _fit(net: pandapowerNet, key: Key, entry: TapChangerSpec) -> str:
    """Write new taps into the row unless its own are usable, and describe them."""
    taps, row = _taps(net, key), net[key[0]].loc[key[1]]
    by_ratio = name_of(row.get("tap_changer_type")) != "Ideal"
    by_ratio &= name_of(row.get("tap_phase_shifter")) != "True"
    has_own = taps.can_move and by_ratio and taps.side != "mv"
    if has_own and not (entry.step_percent or entry.steps):
        return ""
    percent = entry.step_percent or (
        abs(taps.step_percent) if has_own else ASSUMED_TAP_STEP_PERCENT
    )
    own_steps = math.ceil((taps.max - taps.min) / 2) if has_own else ASSUMED_TAP_STEPS
    steps = float(entry.steps or own_steps)
    if steps * percent > _UNBOUNDED_PERCENT:
        raise InputError(
            f"{_SETTING}: {steps:g} steps of {percent:g} % change the ratio of {label_of(key)} by "
            f"more than {_UNBOUNDED_PERCENT} %; give fewer or smaller steps"
        )
    new = _Taps("hv", 0.0, 0.0, -steps, steps, float(percent), 0.0)
    set_cells(net, key, **{f"tap_{name}": value for name, value in new._asdict().items()})
    if "tap_changer_type" in row:
        set_cells(net, key, tap_changer_type="Ratio")
    flags = "tap_phase_shifter tap_dependency_table tap_dependent_impedance tap_at_star_point"
    net[key[0]].loc[key[1], row.index.intersection(flags.split())] = False
    return f"±{steps:g} steps of {percent:g} %"
