"""What an event-based simulator needs to know of mosaik's schedule, beyond mosaik's API.

This is read from the private runner of mosaik 3.2 to 3.7. In another process, or with another
version, the schedule is unknown. The simulators then step more often, or warn of what they missed.
"""

import sys
from typing import Any

from mosaik_pumpstore.requirements import release


def local_version(proxy: Any) -> tuple[int, ...] | None:
    """Return the version of the calling mosaik, or None if it is not in this process."""
    if proxy is not None and not type(proxy).__module__.startswith("mosaik."):
        return None
    text = getattr(sys.modules.get("mosaik"), "__version__", "")
    return release(text) if text else None


class Schedule:
    """Create it from a simulator's `mosaik` proxy, once the world is running."""

    def __init__(self, proxy: Any) -> None:
        remote = getattr(proxy, "_remote", proxy)
        runner: Any = getattr(remote, "sim", None)
        self.is_known = True
        self.setters: list[Any] = []
        """The simulators that may call `set_data`, which wakes nobody."""
        self._sources: list[Any] = []
        self.setters_sources: list[Any] = []
        self.may_echo = False
        """Whether the simulator may trigger itself, and should use `tick_of_sources`.

        False with a source in another process. The schedule is empty while that source steps, and
        mosaik 3.3 to 3.6 then move a simulator without a planned step past the source's time.
        """
        if hasattr(runner, "successors_to_wait_for"):
            self.setters = list(runner.successors_to_wait_for)
            self._sources = list(runner.triggering_ancestors)
            self.setters_sources = [s for each in self.setters for s in each.triggering_ancestors]
            self.may_echo = runner in self._sources and all(map(_is_local, self._sources))
        elif runner and hasattr(remote.world, "df_graph"):  # mosaik 3.2
            runners, edges = remote.world.sims, remote.world.df_graph[remote.sid].items()
            self.setters = [runners[sid] for sid, edge in edges if edge["async_requests"]]
            self._sources, self.setters_sources = (
                [runners[sid] for each in woken for sid, _ in each.triggering_ancestors]
                for woken in ([runner], self.setters)
            )
            self.may_echo = True
        else:
            self.is_known = False

    def tick_of_sources(self, tick: int) -> int | None:
        """Return the first later tick at which a simulator that may wake this one is due."""
        return min((due for due in _next_ticks(self._sources) if due > tick), default=None)

    def tick_for_setters(self, tick: int) -> int | None:
        """Return the next tick at which a setter may step, at the earliest `tick + 1`."""
        woken = [due for due in _next_ticks(self.setters_sources) if due > tick]
        return min(
            [*woken, *(max(due, tick + 1) for due in _next_ticks(self.setters))], default=None
        )


def _next_ticks(runners: list[Any]) -> list[int]:
    steps = (runner.next_steps[0] for runner in runners if runner.next_steps)
    return [getattr(step, "time", step) for step in steps]


def _is_local(runner: Any) -> bool:
    proxy = getattr(runner, "_proxy", None)
    while hasattr(proxy, "_out"):  # an adapter to an older API
        proxy = proxy._out  # type: ignore[union-attr]
    return hasattr(proxy, "sim")
