"""Loads strategies, and turns errors in a user's strategy into messages that name the line."""

import sys
import traceback
import zlib
from functools import lru_cache
from importlib import import_module
from pathlib import Path
from pkgutil import resolve_name
from types import ModuleType
from typing import Any

import numpy as np

from mosaik_pumpstore.control.catalogue import BUILT_IN
from mosaik_pumpstore.control.strategy import Context, Situation, Strategy
from mosaik_pumpstore.errors import InputError, RunError
from mosaik_pumpstore.kernel.command import AT_LEAST, AT_MOST, NEAREST, Command
from mosaik_pumpstore.time.clock import utc_text

_NEEDS = ("prices", "calendar", "setpoint", "buffer", "relief")


def strategy_class(name: str) -> type[Strategy]:
    """Return the class for a checked name. For a user's strategy, this runs the user's code."""
    if name in BUILT_IN:
        return resolve_name(f"mosaik_pumpstore.control.{BUILT_IN[name][0]}")
    return _plugin_class(name)


def _plugin_class(name: str) -> type[Strategy]:
    """Return the class that "/path/file.py:Class" or "package.module:Class" names."""
    home, _, attribute = name.rpartition(":")
    try:
        module = _run_file(home, _source(home)) if home.endswith(".py") else import_module(home)
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        raise InputError(f"strategy {name!r} cannot be loaded: {_cause(error, home)}") from error
    found = getattr(module, attribute, None)
    if found is None:
        names = [key for key, value in vars(module).items() if _is_strategy(value)]
        hint = f"it defines {', '.join(names)}" if names else "it defines no subclass of Strategy"
        raise InputError(f"strategy {name!r}: {home} has no {attribute}; {hint}")
    if not _is_strategy(found):
        raise InputError(
            f"strategy {name!r}: {attribute} must be a subclass of mosaik_pumpstore.Strategy "
            "with a method command(self, now)"
        )
    if isinstance(found.needs, str) or not set(found.needs) <= set(_NEEDS):
        raise InputError(
            f"strategy {name!r}: needs must be a set out of {', '.join(_NEEDS)}, "
            f"not {found.needs!r}"
        )
    return _guarded(found, name, getattr(module, "__file__", None) or home)


def _is_strategy(value: Any) -> bool:
    is_subclass = isinstance(value, type) and issubclass(value, Strategy)
    return is_subclass and value.command is not Strategy.command


def _source(path: str) -> bytes:
    try:
        return Path(path).read_bytes()
    except OSError as error:
        raise InputError(
            f"strategy: {path} cannot be read ({error.strerror}); a relative path starts from the "
            "scenario's folder"
        ) from None


@lru_cache(maxsize=32)
def _run_file(path: str, source: bytes) -> ModuleType:
    """Keyed by the text, so that an edited file takes effect in a running notebook."""
    module = ModuleType(f"_pumpstore_strategy_{zlib.crc32(path.encode() + source):x}")
    module.__file__ = path
    sys.modules[module.__name__] = module  # dataclasses look their module up
    exec(compile(source, path, "exec"), vars(module))
    return module


def _cause(error: BaseException, path: str) -> str:
    frames = [
        frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename == path
    ]
    place = f" ({Path(path).name}, line {frames[-1].lineno})" if frames else ""
    return f"{type(error).__name__}: {error}{place}"


def _checked(command: Any, now: Situation) -> Command:
    if not isinstance(command, Command):
        raise TypeError(f"command must return a Command, such as Command(0.0), not {command!r:.60}")
    for field, value in zip(Command._fields, command, strict=True):
        if type(value) in (float, int):
            continue
        array = np.asarray(value)
        if array.dtype.kind not in "fiu" or array.shape not in ((), np.shape(now.time_s)):
            raise TypeError(f"{field} must be one number for each step, not {value!r:.60}")
    rounding = command.rounding
    if not set(np.ravel(rounding).tolist()) <= {AT_MOST, NEAREST, AT_LEAST}:
        raise ValueError(f"rounding must be AT_MOST, NEAREST or AT_LEAST, not {rounding!r:.60}")
    return command


def _guarded(base: Any, name: str, path: str) -> type[Strategy]:
    def failure(error: BaseException, now: Situation) -> RunError:
        when = f"at {utc_text(np.ravel(now.time_s)[0])}"
        if np.ndim(now.time_s):
            when = "on arrays, which it is given because it sets elementwise"
        return RunError(f"strategy {name!r} failed {when}: {_cause(error, path)}")

    class Guarded(base):
        def __init__(self, context: Context) -> None:
            self.context = context
            try:
                super().__init__(context)
            except InputError:
                raise
            except (Exception, SystemExit) as error:
                cause = _cause(error, path)
                raise InputError(f"strategy {name!r} cannot be set up: {cause}") from error
            if not self.period_s >= 1:
                raise InputError(f"strategy {name!r}: period_s must be at least 1 second")

        def command(self, now: Situation) -> Command:
            try:
                return _checked(super().command(now), now)
            except (Exception, SystemExit) as error:
                raise failure(error, now) from error

        def remember(self, then: Situation, delivered_kw: float, relief: float) -> None:
            try:
                super().remember(then, delivered_kw, relief)
                if not self.period_s > 0:
                    raise ValueError(f"period_s must stay above 0, not {self.period_s}")
            except (Exception, SystemExit) as error:
                raise failure(error, then) from error

    return Guarded
