"""Warnings on a page: the first few stand out, and those that are alike are counted."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from mosaik_pumpstore.reports.page import Block, Bullets, Table
from mosaik_pumpstore.reports.verdict import leading_warnings

_MOST_SHOWN = 12
_MOST_KINDS = 1000
_NUMBER = re.compile(r"-?\d[\d.,]*")


def warning_blocks(warnings: Sequence[str], also_in: str) -> Iterator[Block]:
    shown, more = leading_warnings(warnings, _MOST_SHOWN)
    if shown:
        yield Bullets(shown, "warning")
    if more:
        rows = [[line] for line in more]
        yield Table([""], rows, f"{len(more)} more warnings", folded=True, also_in=also_in)


class WarningCount:
    """Counts the cases of a study that give each warning, whatever numbers it holds."""

    def __init__(self) -> None:
        self._kinds: dict[str, tuple[str, int, Any]] = {}

    def add(self, warnings: Iterable[str], case: object) -> None:
        for kind, text in {_kind(text): text for text in warnings}.items():
            if kind in self._kinds or len(self._kinds) < _MOST_KINDS:
                first_text, count, first_case = self._kinds.get(kind, (text, 0, case))
                self._kinds[kind] = first_text, count + 1, first_case

    def most_common(self) -> list[tuple[str, int, Any]]:
        """Return each warning as its first case gave it, with the count and that case."""
        return sorted(self._kinds.values(), key=lambda each: -each[1])


def _kind(warning: str) -> str:
    """Return a warning without its numbers, except in the site's name before the colon."""
    owner, colon, text = warning.partition(": ")
    return owner + _NUMBER.sub("", text) if colon else _NUMBER.sub("", warning)
