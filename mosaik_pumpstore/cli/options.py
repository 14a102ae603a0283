"""The options that commands share."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import is_dataclass
from typing import Annotated

import typer

ScenarioArgument = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A scenario file, or a bundled example's name.")
]
JsonOption = Annotated[
    bool, typer.Option("--json", help="Print only the result to standard output, as JSON.")
]
SetOption = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Override a scenario key, given by its dotted path. Can be repeated.",
    ),
]
OverwriteOption = Annotated[bool, typer.Option("--overwrite", help="Replace existing results.")]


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
