"""What a simulator on events must know of mosaik's schedule, and is not told by its API.

It is read from the private runner of mosaik 3.2 to 3.7. In another process, or with another
mosaik, it stays unknown, and the simulators then take the slow way or say what they missed.
"""

import re
import sys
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
        remote = getattr(proxy, "_remote", proxy)
        runner: Any = getattr(remote, "sim", None)
        self.is_known = True
        self.setters: list[Any] = []
        """The simulators that may call `set_data`, which wakes nobody."""
        self.may_echo = False
        """Whether a step that mosaik foresees at the very next tick may be left unplanned.

        It is then likely that of a closed loop. It must be planned if a source is in another
        process, past whose step mosaik 3.3 to 3.6 would move the simulator.
        """
        if hasattr(runner, "successors_to_wait_for"):
            self.setters, ancestors = [*runner.successors_to_wait_for], runner.triggering_ancestors
            self.may_echo = runner in ancestors and all(map(_is_local, ancestors))
        elif runner and hasattr(remote.world, "df_graph"):  # mosaik 3.2
            edges = remote.world.df_graph[remote.sid].items()
            self.setters = [remote.world.sims[sid] for sid, edge in edges if edge["async_requests"]]
            self.may_echo = True
        else:
            self.is_known = False

    def tick_for_setters(self, tick: int) -> int | None:
        """Return when a setter steps next, or the tick after if its step is still to come now."""
        steps = [setter.next_steps[0] for setter in self.setters if setter.next_steps]
        return max(min(getattr(step, "time", step) for step in steps), tick + 1) if steps else None


def _is_local(runner: Any) -> bool:
    proxy = getattr(runner, "_proxy", None)
    while hasattr(proxy, "_out"):  # an adapter to an older API
        proxy = proxy._out  # type: ignore[union-attr]
    return hasattr(proxy, "sim")
