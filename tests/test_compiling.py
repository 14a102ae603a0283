import ast
import importlib
import pkgutil
import sys
from pathlib import Path

import numpy as np
import pytest
from numba.core.dispatcher import Dispatcher

import mosaik_pumpstore
from mosaik_pumpstore import compiling
from mosaik_pumpstore.grid.network.loading import load_network

PACKAGE = Path(mosaik_pumpstore.__file__).parent
SOURCES = {
    "__init__": "",
    "constants": "FACTOR = 2",
    "derived": "from toy import (\n    constants,\n)\nTWICE = 2 * constants.FACTOR",
    "top": """
from mosaik_pumpstore.compiling import compiled, inlined
from toy.derived import TWICE
@compiled
def times(x):
    return TWICE * x
@inlined
def pick(values, index):
    return values[index]
@compiled
def digits(values):
    return pick(values, 0) + 10 * pick(values, 1)
""",
}


@pytest.fixture
def toy(tmp_path, monkeypatch):
    """Return a function that imports a small package anew, as another process would."""
    (tmp_path / "toy").mkdir()
    for name, text in SOURCES.items():
        (tmp_path / f"toy/{name}.py").write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr("numba.config.CACHE_DIR", "")

    def forget():
        for name in [name for name in sys.modules if name.split(".")[0] == "toy"]:
            del sys.modules[name]
        compiling._checksum.cache_clear()
        compiling.sources_of.cache_clear()

    def fresh():
        forget()
        return importlib.import_module("toy.top").times

    yield fresh
    forget()


def value_and_hits(function):
    return function(1), sum(function.stats.cache_hits.values())


def test_a_constant_two_modules_away_renews_the_cache(toy, tmp_path):
    assert [value_and_hits(toy()) for _ in range(2)] == [(4, 0), (4, 1)]
    (tmp_path / "toy/constants.py").write_text("FACTOR = 3")
    assert [value_and_hits(toy()) for _ in range(2)] == [(6, 0), (6, 1)]
    assert len(list(tmp_path.glob("toy/__pycache__/*"))) == 1


@pytest.mark.parametrize(
    "damage", [lambda raw: b"", lambda raw: raw[:-99], lambda raw: raw.replace(b"times", b"tames")]
)
def test_a_damaged_file_is_replaced(toy, tmp_path, damage):
    toy()(1)
    (file,) = tmp_path.glob("toy/__pycache__/*")
    file.write_bytes(damage(file.read_bytes()))
    assert [value_and_hits(toy()) for _ in range(2)] == [(4, 0), (4, 1)]


def test_a_function_serves_python_and_its_callers_with_one_version_each(toy):
    toy()
    top = sys.modules["toy.top"]
    values = np.array([1.0, 2.0])
    assert top.digits(values) == 21
    assert len(top.pick.get_overload.__self__.overloads) == 1
    assert not top.pick.overloads
    assert top.pick(values, 1) == 2


def test_a_full_disk_serves_no_older_code_and_keeps_no_scraps(toy, tmp_path, monkeypatch):
    def fill_up(path, content):
        path.touch()
        raise OSError(28, "No space left on device")

    toy()(1)
    (tmp_path / "toy/constants.py").write_text("FACTOR = 3")
    monkeypatch.setattr(Path, "write_bytes", fill_up)
    assert [value_and_hits(toy()) for _ in range(2)] == [(6, 0), (6, 0)]
    assert len(list(tmp_path.glob("toy/__pycache__/*"))) == 1


def test_it_compiles_afresh_where_nothing_can_be_written(toy, tmp_path, monkeypatch):
    # Files stand where the folders would be made, which stops root too.
    before = toy()
    (tmp_path / "toy/__pycache__").rmdir()
    for name in ("toy/__pycache__", "home"):
        (tmp_path / name).touch()
    for variable in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(variable, str(tmp_path / "home"))
    assert [value_and_hits(before), value_and_hits(toy())] == [(4, 0), (4, 0)]


def test_pandapower_solves_without_its_cache(monkeypatch):
    import pandapower.auxiliary

    def refuse(*_):
        raise OSError(28, "No space left on device")

    load_network("pandapower:case4gs")
    monkeypatch.setattr("numba.core.caching.Cache._load_overload", refuse)
    monkeypatch.setattr("numba.core.caching.Cache._save_overload", refuse)
    # A signature that no other test has compiled.
    flags = np.ones(2, np.int8)
    pandapower.auxiliary.set_isolated_buses_oos(flags, np.array([True, False]), np.arange(2))
    assert flags.tolist() == [0, 1]


def imported_files(file):
    """Yield the package's files that Python's own parser finds imported in one of them."""
    for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert not getattr(node, "level", 0), f"{file}: the checksum follows no relative import"
            origin = getattr(node, "module", "")
            for name in [origin, *(f"{origin}.{a.name}".lstrip(".") for a in node.names)]:
                path = PACKAGE.parent / f"{name.replace('.', '/')}.py"
                if name.startswith("mosaik_pumpstore.") and path.is_file():
                    yield path


def test_no_compiled_function_and_no_import_escapes_the_checksum():
    functions = {
        value
        for module in pkgutil.walk_packages([str(PACKAGE)], "mosaik_pumpstore.")
        if "__main__" not in module.name
        for value in vars(importlib.import_module(module.name)).values()
        if isinstance(value, Dispatcher)
    }
    modules = {function.__module__ for function in functions}
    assert {"mosaik_pumpstore.grid.solvers.flows", "mosaik_pumpstore.kernel.plant"} <= modules
    assert [f for f in functions if not isinstance(f._cache, compiling._Cache)] == []
    for module in modules:
        covered = set(compiling.sources_of(module))
        assert Path(sys.modules[module].__file__) in covered
        assert {path for file in covered for path in imported_files(file)} <= covered
