"""How functions are compiled and cached. Every numba function of the package comes through here."""

import contextlib
import functools
import hashlib
import inspect
import pickle
import re
import sys
import uuid
from collections.abc import Callable, Sequence
from pathlib import Path
from types import FunctionType, ModuleType
from typing import TypeVar, cast

import numba
import numpy as np
from numba.core.base import BaseContext
from numba.core.caching import FunctionCache, NullCache
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, CompileResult
from numba.core.registry import CPUDispatcher
from numba.core.runtime import rtsys
from numba.core.serialize import dumps
from numba.core.types import Type, unliteral
from numba.extending import register_jitable

from mosaik_pumpstore.garbage import few_collections

Function = TypeVar("Function", bound=Callable[..., object])

_IMPORT = re.compile(r"^ *(?:from ([\w.]+) )?import (\([^)]*\)|.*)", re.MULTILINE)


def compiled(function: Function) -> Function:
    """Compile a function that makes or returns arrays."""
    return _jit(function)


def inlined(function: Function) -> Function:
    """Compile a function that allocates nothing, to be merged into its callers.

    Calls, and counting the references to the arrays that they pass, would cost more than the work.
    """
    return _jit(function, forceinline=True, _nrt=False)


def vectorised(function: Function) -> Function:
    """Compile a function whose arithmetic may be reordered. It must meet no infinity or NaN."""
    return _jit(function, fastmath=True, forceinline=True)


def allow_in_compiled(*functions: Callable[..., object]) -> None:
    """Let compiled code call these on numbers, while Python still calls them on arrays."""
    for function in functions:
        register_jitable(forceinline=True, no_cpython_wrapper=True)(function)


def _jit(function: Function, **options: bool) -> Function:
    if numba.config.DISABLE_JIT:
        return function
    shared = {"nopython": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    dispatcher = _EntryPoint(function, {}, shared | options)
    # With no folder to write to, or no sources to check, each process compiles afresh.
    with contextlib.suppress(RuntimeError, OSError, AttributeError):
        dispatcher._cache = _Cache(function, _checksum(*sources_of(function.__module__)))
    return cast(Function, dispatcher)


class _EntryPoint(CPUDispatcher):
    """A function as Python calls it. Compiled callers get it as a `_Part`.

    numba would give each function in a chain of calls its wrappers, optimise it and make machine
    code of it, and then do all that again inside every caller. That doubles a first run's wait.
    """

    def __init__(
        self, function: Function, types: dict[str, Type], options: dict[str, object]
    ) -> None:
        super().__init__(function, types, options)
        part = _Part(function, types, options | {"no_cpython_wrapper": True}, _PartCompiler)
        self.get_call_template, self.get_overload = part.get_call_template, part.get_overload

    def compile(self, sig: Sequence[Type]) -> object:
        with few_collections():
            return super().compile(sig)


class _Part(CPUDispatcher):
    """A function compiled only for linking into its callers. It cannot be run by itself."""

    def get_call_template(self, args: Sequence[Type], kws: dict[str, Type]) -> object:
        # Otherwise each constant argument, such as PUMP, makes a version of its own.
        return super().get_call_template(tuple(map(unliteral, args)), kws)

    def add_overload(self, cres: CompileResult) -> None:
        self.overloads[tuple(cres.signature.args)] = cres


class _PartCompiler(Compiler):
    def compile_extra(self, func: FunctionType) -> CompileResult:
        self.state.library = _PartLibrary(self.state.targetctx.codegen(), func.__qualname__)
        self.state.flags.no_compile = True
        result = super().compile_extra(func)._replace(entry_point=object())
        result.target_context.insert_user_function(
            result.entry_point, result.fndesc, [result.library]
        )
        return result


class _PartLibrary(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        """Skip optimisation: the entry point optimises the linked code."""

    def _finalize_final_module(self) -> None:
        self._finalized = True


def guard_caches(module: ModuleType) -> None:
    """Keep another library's cached functions from failing on a full disk or a damaged file."""
    for value in vars(module).values():
        if type(getattr(value, "_cache", None)) is FunctionCache:
            value._cache = NullCache()
            with contextlib.suppress(RuntimeError, OSError):
                source = Path(inspect.getfile(value.py_func))
                value._cache = _Cache(value.py_func, _checksum(source))


@functools.cache
def sources_of(module: str) -> list[Path]:
    """Return a module's file, and those of its package that it imports, however indirectly."""
    package = module.partition(".")[0]
    root = Path(sys.modules[package].__path__[0]).parent
    names, files = [module], []
    for name in names:
        stem = root.joinpath(*name.split("."))
        for file in filter(Path.is_file, (stem.with_suffix(".py"), stem / "__init__.py")):
            files.append(file)
            names += [n for n in _imports(file) if n.startswith(f"{package}.") and n not in names]
    return sorted(files)


@functools.cache
def _imports(file: Path) -> set[str]:
    """Return every name that may be an imported module. `ast` would slow down each start."""
    names = set()
    for origin, listed in _IMPORT.findall(file.read_text(encoding="utf-8")):
        names |= {origin, *(f"{origin}.{n}".lstrip(".") for n in re.findall(r"[\w.]+", listed))}
    return names


@functools.cache
def _checksum(*files: Path) -> bytes:
    """numba notices changes in a function's own file, but not in what it calls or reads."""
    sources = [file.read_bytes() for file in (Path(__file__), *files)]
    versions = f"{numba.__version__} {np.__version__}".encode()
    return hashlib.sha256(b"\0".join([versions, *sources])).digest()


class _Cache(FunctionCache):
    """numba's cache in numba's folder. Whatever goes wrong with it only costs a compilation."""

    def __init__(self, function: Callable[..., object], checksum: bytes) -> None:
        super().__init__(function)
        name = f"{function.__module__}.{function.__name__}.{sys.implementation.cache_tag}"
        self._cache_file = _SealedFiles(Path(self.cache_path, name), checksum)

    def load_overload(
        self, sig: Sequence[Type], target_context: BaseContext
    ) -> CompileResult | None:
        with contextlib.suppress(Exception):
            # numba would first import all that it needs to compile. Loading needs only its runtime.
            rtsys.initialize(target_context)
            return self._load_overload(sig, target_context)
        return None

    def save_overload(self, sig: Sequence[Type], data: CompileResult) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(sig, data)


class _SealedFiles:
    """A file for each signature, which starts with a digest of the sources and of its content.

    numba's own files have an index that is written before the code, so that on a full disk it
    points to the code of older sources. They also let damaged machine code be run.
    """

    def __init__(self, stem: Path, checksum: bytes) -> None:
        self._stem, self._checksum = stem, checksum

    def load(self, key: object) -> object:
        seal, _, content = self._path(key).read_bytes().partition(b"\n")
        if seal != self._seal(content):
            return None
        saved_key, code = pickle.loads(content)
        return code if saved_key == key else None

    def save(self, key: object, code: object) -> None:
        content = dumps((key, code))
        partial = Path(f"{self._stem}.{uuid.uuid4().hex[:16]}")
        try:
            partial.write_bytes(self._seal(content) + b"\n" + content)
            partial.replace(self._path(key))
        finally:
            partial.unlink(missing_ok=True)

    def flush(self) -> None:
        """Nothing can be stale, so nothing is dropped."""

    def _path(self, key: object) -> Path:
        return Path(f"{self._stem}.{hashlib.sha256(repr(key).encode()).hexdigest()[:16]}.nbc")

    def _seal(self, content: bytes) -> bytes:
        return hashlib.sha256(self._checksum + content).hexdigest().encode()
