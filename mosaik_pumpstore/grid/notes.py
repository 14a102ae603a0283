"""What was dropped or assumed while a network was prepared."""

import copy
import warnings
from collections.abc import Sequence
from typing import Self

from mosaik_pumpstore.errors import PumpstoreWarning

_MOST_NAMES = 5


class Notes:
    """All of `said` appears in the summary and the report; `warnings` are marked as such there."""

    def __init__(self) -> None:
        self.said: list[str] = []
        self.warnings: list[str] = []

    def copy(self) -> Self:
        return copy.deepcopy(self)

    def reset(self, earlier: Self) -> None:
        """Drop what a run has added since that copy."""
        self.said, self.warnings = list(earlier.said), list(earlier.warnings)

    def note(self, text: str) -> None:
        if text not in self.said:
            self.said.append(text)

    def warn(self, text: str) -> None:
        """Note something that makes the result doubtful, and raise it as a warning too."""
        if text not in self.warnings:
            self.note(text)
            self.warnings.append(text)
            warnings.warn(sentence(text), PumpstoreWarning, stacklevel=4)


def sentence(text: str) -> str:
    """Word a note for a list in which others concern the sites."""
    return f"The network: {text}."


def some(names: Sequence[str]) -> str:
    """List the first few names."""
    return ", ".join(names[:_MOST_NAMES]) + ", ..." * (len(names) > _MOST_NAMES)
