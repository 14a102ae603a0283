"""How much of its members' export a community allocates to those that import in the same step."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.economics.community_spec import CommunitySpec
from mosaik_pumpstore.grid.connection import Settlement


class Shared(NamedTuple):
    """The parts of a member's import and export that it trades with the others."""

    received: Floats
    given: Floats


class Pool:
    """The members' flows over some steps."""

    def __init__(self, spec: CommunitySpec, flows: Mapping[str, Settlement]) -> None:
        self._flows, self._shares = flows, spec.shares
        self._drawn = np.sum([each.imported for each in flows.values()], axis=0)
        self._fed = np.sum([each.exported for each in flows.values()], axis=0)
        self.shared_mw = self._shared(self._drawn, self._fed, {})

    def share_of(self, member: str, own: Settlement) -> Shared:
        """Return what a member would share with these flows, while the others keep theirs."""
        drawn, fed, shared = self._drawn, self._fed, self.shared_mw
        if own is not (pooled := self._flows[member]):
            drawn = np.maximum(drawn - pooled.imported, 0.0) + own.imported
            fed = np.maximum(fed - pooled.exported, 0.0) + own.exported
            shared = self._shared(drawn, fed, {member: own})
        given = _pro_rata(shared, own.exported, fed)
        if self._shares is None:
            return Shared(_pro_rata(shared, own.imported, drawn), given)
        return Shared(np.minimum(own.imported, self._shares.get(member, 0.0) * fed), given)

    def _shared(self, drawn: Floats, fed: Floats, changed: Mapping[str, Settlement]) -> Floats:
        if self._shares is None:
            return np.minimum(drawn, fed)
        flows = {**self._flows, **changed}
        taken = [np.minimum(flows[m].imported, share * fed) for m, share in self._shares.items()]
        return np.sum(taken, axis=0)


def _pro_rata(amount: Floats, part: Floats, whole: Floats) -> Floats:
    return part * np.divide(amount, whole, out=np.zeros(np.shape(whole)), where=whole > 0)
