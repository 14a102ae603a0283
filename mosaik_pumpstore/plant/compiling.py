"""How the kernel is compiled and cached."""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])

# numba renews a cached function when its own file changes, but not when a function that it calls
# does. So the name under which it is cached carries a checksum of all the kernel's sources.
_SOURCES = (
    "basins",
    "command",
    "compiling",
    "kernel",
    "kernel_records",
    "lookup",
    "sequence",
    "table",
)
_CHECKSUM = zlib.crc32(b"".join(Path(__file__).with_stem(name).read_bytes() for name in _SOURCES))


def _jit(function: Function, **options: Any) -> Function:
    function.__qualname__ += f"_{_CHECKSUM:08x}"
    return cast(Function, njit(cache=True, error_model="numpy", **options)(function))


def compiled(function: Function) -> Function:
    """Compile a function that Python calls."""
    return _jit(function)


def inlined(function: Function) -> Function:
    """Compile a function that allocates nothing, to be merged into its callers.

    Calls, and counting the references to the arrays that they pass, would cost more than the work.
    """
    return _jit(function, forceinline=True, _nrt=False)
