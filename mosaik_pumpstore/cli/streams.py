"""Plain text for the terminal, with the control characters in users' names escaped."""

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from typing import IO, Any

from mosaik_pumpstore.errors import printable

WARNED: set[str] = set()
"""The warnings that the command has shown while it ran."""


def one_line(text: str) -> str:
    return printable(text).replace("\n", "\\u000a")


class _GuardedStream:
    """Escapes output that bypasses a console: usage errors, JSON and libraries' messages."""

    def __init__(self, stream: IO[str]) -> None:
        self.unguarded = stream

    def write(self, text: str) -> int:
        if not isinstance(text, str):
            raise TypeError("write() takes text")  # Typer detects text streams this way.
        self.unguarded.write(printable(text.replace("\r\n", "\n")))
        return len(text)

    def writelines(self, lines: Iterable[str]) -> None:
        self.write("".join(lines))

    def __getattr__(self, name: str) -> object:
        return getattr(self.unguarded, name)


@contextmanager
def guarded_streams() -> Iterator[None]:
    streams: Any = _GuardedStream(sys.stdout), _GuardedStream(sys.stderr)
    with redirect_stdout(streams[0]), redirect_stderr(streams[1]):
        yield


def message_lines(message: str) -> list[str]:
    """Indent continuation lines, so that none looks like a new message."""
    first, *rest = message.split("\n")
    return [first, *(f"  {line.removeprefix('  ')}" for line in rest)]


def print_plain(message: str, style: str = "") -> None:
    """Print as `terminal.print_message` does, but without rich, and so without the style."""
    print(*map(one_line, message_lines(message)), sep="\n", file=sys.stderr, flush=True)


def error_text(error: BaseException, message: str = "") -> str:
    """Return an error with its notes, which say where unfinished work is kept."""
    return "\n".join([message or f"Error: {error}", *getattr(error, "__notes__", ())])
