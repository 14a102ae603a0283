"""What a simulator on events must know of mosaik's schedule, and is not told by its API.

It is read from the private runner of mosaik 3.3 to 3.7. In another process, or with another
mosaik, it stays unknown, and the simulators then take the slow way or say what they missed.
"""

import re
import sys
from functools import cached_property
from typing import Any


def local_version(proxy: Any) -> tuple[int, ...] | None:
    """Return the version of mosaik, if it is in this process and may be the one that calls."""
    if proxy is not None and not type(proxy).__module__.startswith("mosaik."):
        return None
    text = getattr(sys.modules.get("mosaik"), "__version__", "")
    return tuple(map(int, re.findall(r"\d+", text)[:3])) or None


class Schedule:
    """Make it once the world runs, from a simulator's `mosaik`."""

    def __init__(self, proxy: Any) -> None:
        runner = getattr(getattr(proxy, "_remote", proxy), "sim", None)
        self._runner: Any = runner
        self.is_known = hasattr(runner, "successors_to_wait_for")
        self.setters = list(getattr(runner, "successors_to_wait_for", ()))
        """The simulators that may call `set_data`, which wakes nobody."""

    @cached_property
    def is_local_loop(self) -> bool:
        """Whether the simulator's outputs can wake it again, and all that wakes it is local."""
        ancestors = self._runner.triggering_ancestors if self.is_known else ()
        return self._runner in ancestors and all(map(_is_local, ancestors))

    def tick_for_setters(self, tick: int) -> int | None:
        """Return when a setter steps next, or the tick after if its step is still to come now."""
        ticks = [setter.next_steps[0].time for setter in self.setters if setter.next_steps]
        return max(min(ticks), tick + 1) if ticks else None


def _is_local(runner: Any) -> bool:
    proxy = getattr(runner, "_proxy", None)
    while hasattr(proxy, "_out"):  # an adapter to an older API
        proxy = proxy._out  # type: ignore[union-attr]
    return hasattr(proxy, "sim")
