"""Pieces of messages, and the notes that reading a file produces for the user."""

import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime, timedelta

_MOST_LISTED = 40


@dataclass
class Remarks:
    """Decisions made while reading a file. Doubts are notes that are also raised as warnings."""

    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def doubt(self, text: str) -> None:
        self.note(text)
        if text not in self.doubts:
            self.doubts.append(text)

    def add(self, other: "Remarks") -> None:
        for text in other.notes:
            (self.doubt if text in other.doubts else self.note)(text)

    def copy(self) -> "Remarks":
        return Remarks(list(self.notes), list(self.doubts))


def option(key: str) -> str:
    """Name a scenario key together with its flag."""
    return f"{key} (--{key.replace('_', '-')})"


def quoted(text: object) -> str:
    """Show a cell of a user's file, short and without control characters."""
    text = str(text)
    return repr(text if len(text) <= 90 else text[:87] + "...")


def listed(names: Iterable[str]) -> str:
    """Put names on lines of their own."""
    lines = [f"\n  {name}" for name in names]
    more = len(lines) - _MOST_LISTED
    return "".join(lines[:_MOST_LISTED]) + (f"\n  and {more} more" if more > 0 else "")


def simple(name: str) -> str:
    """Normalise a name for comparison: letter case, extra blanks and Unicode form."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def clock_text(wall_s: float) -> str:
    """Write a clock time, held as seconds since 1970 on that clock."""
    moment = datetime(1970, 1, 1) + timedelta(seconds=float(wall_s))
    return moment.isoformat(" ", "seconds").removesuffix(":00")


def step_text(step_s: float) -> str:
    """Write a duration as the `step` key takes it."""
    for name, size_s in (("d", 86400), ("h", 3600), ("min", 60)):
        if step_s % size_s == 0:
            return f"{step_s / size_s:g}{name}"
    return f"{step_s:g}s"
