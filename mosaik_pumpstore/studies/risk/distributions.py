"""The distributions of uncertain inputs, as users write them, and the points to draw them at."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import stats

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.bounds import unwritable
from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.studies.keys import check_sizes, is_number, numbers_in

_FORMS = {
    "fixed": "VALUE",
    "uniform": "LOW:HIGH",
    "triangular": "LOW:MODE:HIGH",
    "normal": "MEAN:SD",
    "lognormal": "MEDIAN:SIGMA",
}
_LEAST_DIMENSIONS = 32


class Distribution(NamedTuple):
    kind: str
    numbers: tuple[float, ...]

    @classmethod
    def read(cls, name: str, given: object) -> "Distribution":
        """Read text such as "normal:1:0.1". One number is fixed, and a range is uniform."""
        for _, problem in unwritable(given):
            raise InputError(f"{name}: {problem}")
        text = ":".join(map(str, given)) if isinstance(given, tuple | list) else str(given)
        if is_number(given) or numbers_in(text):
            text = f"{'uniform' if ':' in text else 'fixed'}:{text}"
        kind, _, rest = text.partition(":")
        numbers = tuple(numbers_in(rest) or ())
        if kind not in _FORMS or len(numbers) != _FORMS[kind].count(":") + 1:
            forms = ", ".join(f"{kind}:{form}" for kind, form in _FORMS.items())
            raise InputError(f"{name}: {given!r} is not a distribution; write one of {forms}")
        check_sizes(name, *numbers)
        if kind in ("uniform", "triangular"):
            if list(numbers) != sorted(numbers) or numbers[0] == numbers[-1]:
                raise InputError(
                    f"{name}: the numbers of {kind}:{_FORMS[kind]} must be in ascending order"
                )
        elif kind != "fixed" and numbers[1] < 0:
            raise InputError(f"{name}: the spread in {text} must not be negative")
        elif kind == "lognormal" and (numbers[0] <= 0 or numbers[1] > 5):
            raise InputError(f"{name}: {text} needs a median above 0 and a sigma up to 5")
        return cls(kind, numbers)

    def __str__(self) -> str:
        return ":".join([self.kind, *(f"{number:.12g}" for number in self.numbers)])

    def quantiles(self, shares: Floats) -> Floats:
        """Return the values below which these shares of all draws lie."""
        first, last = self.numbers[0], self.numbers[-1]
        if self.kind == "normal":
            return np.asarray(first + last * stats.norm.ppf(shares))
        if self.kind == "lognormal":
            return np.asarray(first * np.exp(last * stats.norm.ppf(shares)))
        if self.kind == "triangular":
            shares = stats.triang.ppf(shares, (self.numbers[1] - first) / (last - first))
        return first + (last - first) * shares


def sobol_shares(names: Sequence[str], seed: int, count: int) -> dict[str, Floats]:
    """Return scrambled Sobol points, a dimension for each name. More samples only add points."""
    names = list(dict.fromkeys(names))
    # The scrambling depends on the number of dimensions: spare ones let a name be added.
    sobol = stats.qmc.Sobol(max(len(names), _LEAST_DIMENSIONS), rng=seed)
    points = sobol.random_base2((count - 1).bit_length())[:count, : len(names)]
    # Use the middle of each cell, as the normal quantile of 0 is infinite.
    return dict(zip(names, points.T + 0.5 / 2**sobol.bits, strict=True))
