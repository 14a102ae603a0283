"""The page of commands, from their help texts."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import Any

import typer
from markup import anchor, table

from mosaik_pumpstore.cli import serve
from mosaik_pumpstore.cli.commands import app

HEADER = ["Argument or option", "Meaning"]
# An option that at least this many commands have is explained only once.
SHARED_FROM = 4


def commands(group: Any, prefix: str = "pumpstore") -> Iterator[tuple[str, Any]]:
    for name, command in group.commands.items():
        if hasattr(command, "commands"):
            yield from commands(command, f"{prefix} {name}")
        else:
            yield f"{prefix} {name}", command


def help_records(command: Any) -> list[tuple[str, str]]:
    if command.name == "serve":  # it has argparse, to work without Typer
        return [
            (" ".join([*action.option_strings, str(action.metavar or action.dest.upper())]), text)
            for action in serve._parser()._actions[1:]
            if (text := (action.help or "").replace("%%", "%"))
        ]
    context = typer.Context(command)
    return [record for each in command.params if (record := each.get_help_record(context))]


def row(name: str, text: str) -> list[str]:
    name = re.sub(r" <(str|path)>$", "", name) if name[0] != "-" else name
    # Written as code, a table's cell could not hold the bar between two choices.
    first, *choices = re.sub(r"<(.*\|.*)>", r"\1", name).split("|")
    text = re.sub(r"\.?\s*\[default: (.*?)\]\.?", r". Default: \1.", text)
    return [
        " or ".join(f"`{each}`" for each in (first, *choices)),
        text.replace("[required]", "Required."),
    ]


def page() -> list[str]:
    found = dict(commands(typer.main.get_command(app)))
    records = {name: help_records(command) for name, command in found.items()}
    counts = Counter(record for each in records.values() for record in each)
    shared = [record for record, count in counts.items() if count >= SHARED_FROM]
    parts = [
        "# Commands",
        "`pumpstore COMMAND --help` prints the same texts. [Scenarios](../how-to/scenarios.md) "
        "explains `--set` and the exit codes.",
        table(
            ["Command", "Purpose"],
            [[f"[`{name}`](#{anchor(name)})", each.help] for name, each in found.items()],
        ),
        "## Shared options",
        table(HEADER, [row(*record) for record in shared]),
    ]
    for name, each in records.items():
        parts.append(f"## `{name}`")
        if common := [f"`{record[0].split()[0]}`" for record in each if record in shared]:
            parts.append(f"[Shared options](#shared-options): {', '.join(common)}.")
        if own := [row(*record) for record in each if record not in shared]:
            parts.append(table(HEADER, own))
    return parts
