"""The distributions of uncertain inputs, as users write them."""

import math
import zlib
from typing import NamedTuple

import numpy as np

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
            raise InputError(f"{name}: {given!r} is no distribution; write one of {forms}")
        check_sizes(name, *numbers)
        if kind in ("uniform", "triangular"):
            if list(numbers) != sorted(numbers) or numbers[0] == numbers[-1]:
                raise InputError(f"{name}: the numbers of {kind}:{_FORMS[kind]} must rise")
        elif kind != "fixed" and numbers[1] < 0:
            raise InputError(f"{name}: the spread in {text} must not be negative")
        elif kind == "lognormal" and (numbers[0] <= 0 or numbers[1] > 5):
            raise InputError(f"{name}: {text} needs a median above 0 and a sigma up to 5")
        return cls(kind, numbers)

    def __str__(self) -> str:
        return ":".join([self.kind, *(f"{number:.12g}" for number in self.numbers)])

    def draw(self, name: str, seed: int, count: int) -> Floats:
        """Each name has its own stream, so other inputs and further samples change no draw.

        Sobol points scatter less (benchmarks/studies.py), but would change what saved seeds give.
        """
        random = np.random.default_rng([seed, zlib.crc32(name.encode())])
        first, *rest = self.numbers
        if self.kind == "fixed":
            return np.full(count, first)
        first = math.log(first) if self.kind == "lognormal" else first
        return np.asarray(getattr(random, self.kind)(first, *rest, size=count))
