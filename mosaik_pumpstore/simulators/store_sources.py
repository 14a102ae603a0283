"""Tells this package's stores from the other sources of a Meter or a Feeder.

Names are not enough, since other simulators have a "Battery-0" too. So mosaik, in whichever process
it runs, is asked for each source's relations: our stores are related to their own Controller.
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
        """Return the eids that accept power inputs."""
        raise NotImplementedError

    def is_store(self, source: str) -> bool:
        """Whether a source is one of our stores. Without a world, only its name can tell."""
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
        # A subclass's `setup_done` may be a generator too.
        yield from type(self).setup_done(self) or ()
