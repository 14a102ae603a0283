"""What all commands share: options, output and progress."""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Annotated, Any

import typer
from rich.console import Console

# No markup: names from users' files are printed as they are.
stdout = Console(markup=False, highlight=False, emoji=False)
stderr = Console(markup=False, highlight=False, emoji=False, stderr=True)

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


def print_json(result: Any) -> None:
    print(json.dumps(result, indent=2, allow_nan=False))


def warn(message: str) -> None:
    stderr.print(f"Warning: {message}", style="yellow", soft_wrap=True)


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None]]:
    """Yield a function that takes the share of the work done, from 0 to 1."""
    if not stderr.is_terminal:
        yield _progress_lines(label)
        return
    from rich.progress import Progress

    with Progress(console=stderr, transient=True, refresh_per_second=4) as bar:
        task = bar.add_task(label, total=1.0)
        yield lambda share: bar.update(task, completed=share)


def _progress_lines(label: str) -> Callable[[float], None]:
    quarters_shown = 0

    def show(share: float) -> None:
        nonlocal quarters_shown
        if int(share * 4) > quarters_shown:
            quarters_shown = int(share * 4)
            stderr.print(f"{label}: {quarters_shown * 25} %")

    return show
