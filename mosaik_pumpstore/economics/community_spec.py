"""The settings of an energy community."""

import math
from collections.abc import Mapping
from typing import Annotated, Self

from pydantic import Field, model_validator

from mosaik_pumpstore.dotted import join_key
from mosaik_pumpstore.hints import nearest
from mosaik_pumpstore.spec import Spec


class CommunitySpec(Spec):
    """Sites that share energy across their meters, in each step."""

    members: list[str] = Field(min_length=2)
    """The names of the sites. A site belongs to one community at most."""
    price_eur_per_kwh: float = Field(ge=0, le=1e6)
    """What a member pays another for a shared kWh, taxes included."""
    fee_eur_per_kwh: float = Field(0.0, ge=0, le=1e6)
    """Network fee that the receiving member pays per shared kWh, taxes included."""
    shares: dict[str, Annotated[float, Field(ge=0, le=1)]] | None = None
    """Each member's fixed share of the surplus, summing to 1; what a member cannot use of its
    share is fed in. If absent, the surplus is shared in proportion to each step's imports."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(set(self.members)) < len(self.members):
            raise ValueError("members: name each site once")
        for name in self.shares or ():
            if name not in self.members:
                raise ValueError(f"shares: {name!r} is not a member; {nearest(name, self.members)}")
        if self.shares is not None and abs((total := math.fsum(self.shares.values())) - 1) > 1e-6:
            raise ValueError(f"shares: must be fractions that sum to 1, not to {total:g}")
        return self


def check_members(communities: Mapping[str, CommunitySpec], islands: Mapping[str, bool]) -> None:
    """Refuse members that cannot share. `islands` says for each site whether it is one."""
    homes: dict[str, str] = {}
    for name, community in communities.items():
        key = join_key("communities", name, "members")
        for member in community.members:
            if member not in islands:
                hint = nearest(member, list(islands))
                raise ValueError(f"{key}: no site is called {member!r}; {hint}")
            if islands[member]:
                raise ValueError(f"{key}: {member!r} is an island, and has no grid to share over")
            if homes.setdefault(member, name) != name:
                raise ValueError(f"{key}: {member!r} belongs to {homes[member]!r} already")
