"""Tables, colours and progress bars. Control characters are escaped, as in `streams`."""

import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import IO, Any

import typer
from rich.console import Console
from rich.text import Text

from mosaik_pumpstore.cli.streams import message_lines, one_line
from mosaik_pumpstore.errors import printable


class _Console(Console):
    """Escapes text before layout, so that rich's colour codes can bypass the stream guard."""

    @property  # type: ignore[misc]
    def file(self) -> IO[str]:
        stream = super().file
        return getattr(stream, "unguarded", stream)

    def print(self, *objects: object, **options: Any) -> None:
        """Print each text as one line and let the terminal wrap it, so that paths stay whole."""
        if objects and isinstance(objects[0], str):
            options.setdefault("soft_wrap", True)
        super().print(*map(_escaped, objects), **options)


def _escaped(shown: object) -> object:
    # While a progress bar is up, rich passes on what others print, as Text.
    if isinstance(shown, Text):
        return Text(printable(shown.plain))
    return one_line(shown) if isinstance(shown, str) else shown


stdout = _Console(markup=False, highlight=False, emoji=False)
stderr = _Console(markup=False, highlight=False, emoji=False, stderr=True)


def print_message(message: str, style: str = "") -> None:
    for line in message_lines(message):
        stderr.print(line, style=style)


def print_table(header: Sequence[str], rows: Sequence[Sequence[object]], caption: str = "") -> None:
    """Print names on the left and figures on the right, with a title's "(unit)" under it."""
    from rich import box
    from rich.table import Table

    cells = [[one_line(str(cell)) for cell in row] for row in rows]
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    # Names stay whole: in a narrow terminal the other columns wrap at their spaces.
    are_short = all(len(row[0]) < stdout.width / 2 for row in cells)
    for place, title in enumerate(header):
        table.add_column(
            Text(one_line(title).replace(" (", "\n(").replace("Self-", "Self-\n")),
            justify="right" if place else "left",
            overflow="fold",
            no_wrap=are_short and not place,
        )
    for row in cells:
        table.add_row(*map(Text, row))
    if caption:
        stdout.print(caption, style="bold")
    stdout.print(table)
    stdout.print()


def print_labelled(rows: Sequence[tuple[str, str]]) -> None:
    """Print texts beside their labels. Unlike a table's cells, they are never broken."""
    width = max(len(label) for label, _ in rows)
    for label, text in rows:
        stdout.print(f"{label:{width}}  {text}")


def print_json(result: object) -> None:
    print(json.dumps(result, indent=2, allow_nan=False))


def warn(message: str) -> None:
    print_message(f"Warning: {message}", "yellow")


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None]]:
    """Yield a function that takes the share of the work done, from 0 to 1. Ctrl-C exits."""
    try:
        if not stderr.is_terminal:
            yield _progress_lines(label)
            return
        from rich.progress import Progress

        with Progress(console=stderr, transient=True, refresh_per_second=4) as bar:
            task = bar.add_task(one_line(label), total=1.0)
            yield lambda share: bar.update(task, completed=share)
    except KeyboardInterrupt as interrupt:
        print_message(" ".join(["Interrupted.", *getattr(interrupt, "__notes__", ())]))
        raise typer.Exit(130) from None


def _progress_lines(label: str) -> Callable[[float], None]:
    quarters_shown = 0

    def show(share: float) -> None:
        nonlocal quarters_shown
        if int(share * 4) > quarters_shown:
            quarters_shown = int(share * 4)
            stderr.print(f"{label}: {quarters_shown * 25} %")

    return show
