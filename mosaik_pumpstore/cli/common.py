"""What all commands share: options, output and progress."""

import functools
import inspect
import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import is_dataclass
from typing import Annotated

import typer

from mosaik_pumpstore.cli.terminal import one_line, print_message, stderr
from mosaik_pumpstore.cli.terminal import stdout as stdout

ScenarioArgument = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A scenario file, or a bundled example's name.")
]
JsonOption = Annotated[
    bool, typer.Option("--json", help="Put the result alone on standard output, as JSON.")
]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Override a scenario key by its dotted path."),
]
OverwriteOption = Annotated[
    bool, typer.Option("--overwrite", help="Replace earlier results in the same place.")
]


def with_option_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Let a command take options that it shares with others as the fields of one dataclass."""
    flags: list[inspect.Parameter] = []
    groups = {}
    for name, parameter in inspect.signature(command).parameters.items():
        if isinstance(group := parameter.annotation, type) and is_dataclass(group):
            groups[name] = group, inspect.signature(group).parameters
        flags += groups[name][1].values() if name in groups else [parameter]

    @functools.wraps(command)
    def grouped(**given: object) -> None:
        for name, (group, fields) in groups.items():
            given[name] = group(**{field: given.pop(field) for field in fields})
        command(**given)

    by_name = [flag.replace(kind=flag.KEYWORD_ONLY) for flag in flags]
    grouped.__signature__ = inspect.Signature(by_name)  # type: ignore[attr-defined]
    return grouped


def print_json(result: object) -> None:
    print(json.dumps(result, indent=2, allow_nan=False))


def warn(message: str) -> None:
    print_message(f"Warning: {message}", "yellow")


def print_error(error: BaseException, message: str = "") -> None:
    """Print an error with its notes, which say where unfinished work is kept."""
    lines = [message or f"Error: {error}", *getattr(error, "__notes__", ())]
    print_message("\n".join(lines), "red")


@contextmanager
def interruptible() -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt as interrupt:
        print_message(" ".join(["Interrupted.", *getattr(interrupt, "__notes__", ())]))
        raise typer.Exit(130) from None


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None]]:
    """Yield a function that takes the share of the work done, from 0 to 1."""
    if not stderr.is_terminal:
        yield _progress_lines(label)
        return
    from rich.progress import Progress

    with Progress(console=stderr, transient=True, refresh_per_second=4) as bar:
        task = bar.add_task(one_line(label), total=1.0)
        yield lambda share: bar.update(task, completed=share)


def _progress_lines(label: str) -> Callable[[float], None]:
    quarters_shown = 0

    def show(share: float) -> None:
        nonlocal quarters_shown
        if int(share * 4) > quarters_shown:
            quarters_shown = int(share * 4)
            stderr.print(f"{label}: {quarters_shown * 25} %")

    return show
