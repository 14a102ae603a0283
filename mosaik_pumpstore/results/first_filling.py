"""Separates a store's recurring effect from the one-off effect of its initial charge.

A recurring year must end at the state of charge at which it began. Its output therefore excludes
energy from the initial charge, and its input excludes energy left at the end. That part is valued
at the run's mean prices and counted once.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

from mosaik_pumpstore.economics.bill import Effect

REPEATED = "repeated"
"""A store's fact, where it is known: its `Contribution` to a run that starts as this one ended."""
_CHARGING = ("bought_more", "sold_less", "community_cost")
_ROUNDING = 1e-9


class Contribution(NamedTuple):
    """What a store does over a run."""

    effect: Effect
    given_kwh: float
    released_kwh: float

    def plain(self) -> dict[str, Any]:
        return self._asdict() | {"effect": self.effect._asdict()}

    @classmethod
    def read(cls, plain: Mapping[str, Any]) -> "Contribution":
        return cls(Effect(**plain["effect"]), plain["given_kwh"], plain["released_kwh"])


class Once(NamedTuple):
    """The shares of a run's output and of its input that do not repeat."""

    of_output: float
    of_input: float

    def repeating(self, run: Contribution) -> Contribution:
        """Return the part of a run that repeats."""
        effect = Effect._make(
            value * (1 - (self.of_input if name.startswith(_CHARGING) else self.of_output))
            for name, value in run.effect._asdict().items()
        )
        left = 1 - self.of_output
        return Contribution(effect, left * run.given_kwh, left * run.released_kwh)


def once_shares(figures: Mapping[str, Any]) -> Once:
    """Find the shares from the net change of content in a store's figures."""
    if "volume_start_m3" in figures:
        gain, put_in, used = _beyond_the_lift_m3(figures)
    else:
        put_in, used = figures["stored_kwh"], figures["released_kwh"]
        gain = put_in - used
    if abs(gain) <= _ROUNDING * max(put_in, used):
        return Once(0.0, 0.0)
    if gain < 0:
        return Once(min(-gain / used, 1.0) if used else 0.0, 0.0)
    if not (put_in and figures["in_kwh"]):
        return Once(0.0, 0.0)
    # Standby is drawn in every year, whatever the state of charge.
    running = 1 - figures["losses_kwh"].get("standby", 0.0) / figures["in_kwh"]
    return Once(0.0, min(gain / put_in, 1.0) * running)


def _beyond_the_lift_m3(figures: Mapping[str, Any]) -> tuple[float, float, float]:
    """Return a plant's net gain, and the water it stores and uses, relative to the baseline.

    The baseline's volume may change too. That counts only as far as it changes its pumping.
    """
    pumping_kwh = figures["in_kwh"] - figures["losses_kwh"].get("standby", 0.0)
    m3_per_kwh = figures["pumped_m3"] / pumping_kwh if pumping_kwh > 0 else 0.0
    lifted, shifted = (m3_per_kwh * figures[key] for key in ("lift_kwh", "shifted_lift_kwh"))
    withdrawn = figures["withdrawn_m3"] - figures["lower_withdrawn_m3"]
    change = min(max(figures["volume_change_without_storage_m3"], -withdrawn), lifted)
    gain = figures["volume_end_m3"] - figures["volume_start_m3"] - change
    put_in = max(figures["pumped_m3"] - (lifted - shifted), 0.0)
    return gain, put_in, figures["released_m3"] + shifted
