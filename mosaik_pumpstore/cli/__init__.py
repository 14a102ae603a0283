"""The `pumpstore` command. Each command imports its libraries only when it runs."""

import atexit
import codecs
import gc
import io
import os
import sys
import warnings

from mosaik_pumpstore.cli.streams import WARNED, error_text, guarded_streams, print_plain
from mosaik_pumpstore.errors import InputError, PumpstoreWarning, RunError
from mosaik_pumpstore.requirements import require

_NEEDS = {
    "run": ("run",),
    "check": ("scenario",),
    "init": ("example",),
    "report": ("report",),
    "inspect": ("inspect",),
    **dict.fromkeys(("assess", "risk", "sensitivity", "size", "sweep"), ("study",)),
    **dict.fromkeys(("hosting", "remedies"), ("study", "feeder")),
}


def _substitute(error: UnicodeError) -> tuple[str, int]:
    """Replace what a legacy code page lacks, as when output is redirected on Windows."""
    assert isinstance(error, UnicodeEncodeError)
    lacking = error.object[error.start : error.end]
    return "".join({"→": ">", "−": "-", "–": "-"}.get(each, "?") for each in lacking), error.end


def main() -> None:
    """Run a command: exit 2 on bad input and 1 on a failed run, without a traceback."""
    codecs.register_error("pumpstore", _substitute)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="pumpstore")
    atexit.register(gc.freeze)  # Saves up to a second of garbage collection at exit.
    command, *arguments = sys.argv[1:] or [""]
    show = print_plain

    def warn_once(message: str) -> None:
        """Show each warning once, although a run can issue it several times."""
        if message not in WARNED:
            WARNED.add(message)
            show(f"Warning: {message}", "yellow")

    WARNED.clear()
    with guarded_streams(), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", PumpstoreWarning)
        warnings.showwarning = lambda message, *_, **__: warn_once(str(message))
        try:
            if command == "serve":
                from mosaik_pumpstore.cli.serve import serve

                sys.exit(serve(arguments))
            require("commands", *(() if "--help" in arguments else _NEEDS.get(command, ())))
            from mosaik_pumpstore.cli.commands import app
            from mosaik_pumpstore.cli.terminal import print_message

            show = print_message
            app()
        except KeyboardInterrupt:
            sys.exit(130)
        except (InputError, RunError, OSError) as error:
            show(error_text(error), "red")
            sys.exit(2 if isinstance(error, InputError) else 1)
        except Exception as error:
            if os.environ.get("PUMPSTORE_TRACEBACK"):
                raise
            fault = (
                f"Error: {type(error).__name__}: {error}\nThis is a bug in mosaik-pumpstore. "
                "To report it, run again with PUMPSTORE_TRACEBACK=1."
            )
            show(error_text(error, fault), "red")
            sys.exit(1)
