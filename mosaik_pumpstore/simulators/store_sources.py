"""Tells this package's stores from the other sources of a Meter or a Feeder.

Names cannot: other simulators have a "Battery-0" too. So mosaik is asked, in whichever process it
runs, for the relation that each of our stores has to its own Controller.
"""

from collections.abc import Generator, Iterable
from typing import Any

from mosaik_pumpstore.devices.kind import CONTROLLER
from mosaik_pumpstore.devices.registry import STORE_KINDS
from mosaik_pumpstore.simulators.base import Simulator


def _is_named_like_a_store(source: str) -> bool:
    model, _, number = source.rpartition(".")[2].rpartition("-")
    return number.isdigit() and any(model == kind.model_name for kind in STORE_KINDS.values())


class StoreAwareSimulator(Simulator):
    """A simulator that counts the power of our stores as storage."""

    _stores: set[str] | None = None
    _proxy: Any = None

    def receivers(self) -> Iterable[str]:
        """Return the eids that take powers."""
        raise NotImplementedError

    def is_store(self, source: str) -> bool:
        """Called without a world, there is nothing to go by but the name."""
        return _is_named_like_a_store(source) if self._stores is None else source in self._stores

    @property
    def mosaik(self) -> Any:
        return self._proxy

    @mosaik.setter
    def mosaik(self, proxy: Any) -> None:
        # Only a generator can ask mosaik, and a caller without a world would not run one.
        self._proxy = proxy
        if proxy is not None:
            self.setup_done = self._ask_and_set_up  # type: ignore[method-assign, assignment]

    def _ask_and_set_up(self) -> Generator[Any, Any, None]:
        own = [f"{self.sid}.{eid}" for eid in self.receivers()]
        neighbours = yield self.mosaik.get_related_entities(own)
        names = {name for related in neighbours.values() for name in related}
        alike = yield self.mosaik.get_related_entities(list(filter(_is_named_like_a_store, names)))
        self._stores = {
            name
            for name, related in alike.items()
            if related.get(f"{name}-{CONTROLLER.name}", {}).get("type") == CONTROLLER.name
        }
        # A subclass's own may be a generator too.
        yield from type(self).setup_done(self) or ()
