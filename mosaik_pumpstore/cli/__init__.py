"""The `pumpstore` command. Each command imports its numerical libraries only when it runs."""

import atexit
import functools
import gc
import io
import os
import sys
import warnings

import typer

from mosaik_pumpstore.cli import inspect, machine, report, scenarios, serve, studies
from mosaik_pumpstore.cli.terminal import guarded_streams, print_error, warn
from mosaik_pumpstore.errors import InputError, PumpstoreWarning, RunError

app = typer.Typer(
    help="Micro pumped-hydro storage: simulate a site or a feeder, and see whether the plant pays.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for module in (scenarios, report, inspect, studies, serve):
    app.add_typer(module.app)
app.add_typer(machine.app, name="machine")


def main() -> None:
    """Run a command: exit 2 on bad input and 1 on a failed run, without a traceback."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a legacy code page has no arrows
    atexit.register(gc.freeze)  # Or the exit spends up to a second searching for garbage.
    # A run builds its parts twice, to check and to step them, and each time they warn.
    warn_once = functools.cache(warn)
    with guarded_streams(), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", PumpstoreWarning)
        warnings.showwarning = lambda message, *_, **__: warn_once(str(message))
        try:
            app()
        except (InputError, RunError, OSError) as error:
            print_error(error)
            sys.exit(2 if isinstance(error, InputError) else 1)
        except Exception as error:
            if os.environ.get("PUMPSTORE_TRACEBACK"):
                raise
            print_error(
                error,
                f"Error: {type(error).__name__}: {error}\nThis is a fault in mosaik-pumpstore. "
                "To report it, run again with PUMPSTORE_TRACEBACK=1.",
            )
            sys.exit(1)
