"""How the kernel is compiled and cached."""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])

# numba renews a cached function when its own file changes, but not when a function that it calls
# does. So the name under which it is cached carries a checksum of every file that is called into.
_SOURCES = (
    "plant/basins plant/battery plant/command plant/compiling plant/kernel plant/kernel_records "
    "plant/kernel_steps plant/lookup plant/sequence plant/table control/moves"
)
_PACKAGE = Path(__file__).parents[1]
_CHECKSUM = zlib.crc32(b"".join((_PACKAGE / f"{n}.py").read_bytes() for n in _SOURCES.split()))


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


def vectorised(function: Function) -> Function:
    """Compile a function whose arithmetic may be reordered. It must meet no infinity or NaN."""
    return _jit(function, fastmath=True, forceinline=True)
