"""Loading a pandapower network from a file, from pandapower's collection or from SimBench."""

import copy
import functools
import hashlib
import inspect
import io
import json
import random
import zipfile
from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandapower.auxiliary
import pandas as pd
from pandapower import pandapowerNet

from mosaik_pumpstore.compiling import guard_caches
from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.grid.network import data_only, saved_controllers
from mosaik_pumpstore.grid.network.saved_controllers import SavedController
from mosaik_pumpstore.grid.network.topology import hint
from mosaik_pumpstore.grid.network.versions import converted
from mosaik_pumpstore.grid.network.workbook import from_workbook
from mosaik_pumpstore.grid.pandapower_logging import pandapower_silenced
from mosaik_pumpstore.requirements import release, require

MAX_FILE_MB = 200
_SEED = 0
_PICKLE_SUFFIXES = (".p", ".pkl", ".pickle")
_SAVE_AS_JSON = "save the network with pandapower.to_json"
_NEEDED_NUMBERS = {
    "bus": ("vn_kv",),
    "line": ("from_bus", "to_bus", "length_km", "r_ohm_per_km", "x_ohm_per_km"),
    "trafo": ("hv_bus", "lv_bus", "sn_mva", "vn_hv_kv", "vn_lv_kv", "vk_percent"),
    "ext_grid": ("bus", "vm_pu"),
    "load": ("bus", "scaling"),
    "sgen": ("bus", "scaling"),
}


class Network(NamedTuple):
    """A network that the caller may change."""

    net: pandapowerNet
    sha256: str | None
    controllers: tuple[SavedController, ...]
    seeded: bool = False
    """Whether its builder used random numbers."""


def load_network(name: str) -> Network:
    """Load a JSON or Excel file, `pandapower:<builder>` or `simbench:<code>`."""
    kind, _, code = name.partition(":")
    with pandapower_silenced():
        guard_caches(pandapower.auxiliary)
        if kind == "pandapower":
            net, seeded = _built_in(code)
        elif kind == "simbench":
            net, seeded = copy.deepcopy(_simbench(code)), False
        else:
            network = _from_file(Path(name), _read(Path(name)))
            return network._replace(net=copy.deepcopy(network.net))
    return Network(net, None, saved_controllers.of_net(net), seeded)


def _built_in(name: str) -> tuple[pandapowerNet, bool]:
    import pandapower.networks

    # The module also re-exports file readers and writers, which a scenario must not reach.
    builders = {
        key: function
        for key, function in vars(pandapower.networks).items()
        if inspect.isfunction(function)
        and function.__module__.startswith("pandapower.networks")
        and not key.startswith("_")
        and all(
            parameter.default is not parameter.empty or parameter.kind is parameter.VAR_KEYWORD
            for parameter in inspect.signature(function).parameters.values()
        )
    }
    if name not in builders:
        raise InputError(
            f"grid.network: pandapower has no network {name!r}; {hint(name, list(builders))}"
        )
    try:
        net, seeded = _seeded(builders[name])
    except Exception as error:
        raise InputError(f"grid.network: pandapower could not build {name!r}: {error}") from error
    if not isinstance(net, pandapowerNet):
        raise InputError(f"grid.network: pandapower's {name!r} does not give a network")
    return net, seeded


def _seeded(build: Callable[[], object]) -> tuple[object, bool]:
    """Build with the global generators seeded, put them back, and say whether it drew from them."""
    states = random.getstate(), np.random.get_state()
    try:
        random.seed(_SEED)
        np.random.seed(_SEED)
        built = build()
        undrawn = random.Random(_SEED).random(), np.random.RandomState(_SEED).random()
        return built, (random.random(), np.random.random()) != undrawn
    finally:
        random.setstate(states[0])
        np.random.set_state(states[1])


@functools.lru_cache(maxsize=1)
def _simbench(code: str) -> pandapowerNet:
    require("simbench")
    import simbench

    codes = simbench.collect_all_simbench_codes()
    if code not in codes:
        raise InputError(f"grid.network: SimBench has no code {code!r}; {hint(code, codes)}")
    option = "future.no_silent_downcasting"  # simbench sets it and leaves it set.
    has_option = (2, 2) <= release(pd.__version__) < (3,)
    with pd.option_context(option, pd.get_option(option)) if has_option else nullcontext():
        return simbench.get_simbench_net(code)


# A run builds its feeder twice, to check it and to solve it, and parsing takes about a second.
@functools.lru_cache(maxsize=1)
def _from_file(path: Path, content: bytes) -> Network:
    try:
        if content.startswith(b"PK"):
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                _check_size(path, sum(member.file_size for member in archive.infolist()))
            net, controllers = from_workbook(path, content)
        else:
            net, controllers = _from_json(path, content)
        has_buses = isinstance(net, pandapowerNet) and not net.bus.empty
    except data_only.NotData as error:
        raise InputError(
            f"{path}: {error}. A network file may hold only data: remove that and {_SAVE_AS_JSON}"
        ) from None
    except InputError:
        raise
    except Exception as error:  # pandapower raises many kinds, among them UserWarning.
        raise InputError(
            f"{path}: pandapower {pandapower.__version__} cannot read this as a network "
            f"({type(error).__name__}: {error!s:.300}); {_SAVE_AS_JSON}"
        ) from error
    if not has_buses:
        raise InputError(f"{path}: contains no pandapower network with buses; {_SAVE_AS_JSON}")
    _check_tables(path, net)
    return Network(net, hashlib.sha256(content).hexdigest(), controllers)


def _check_tables(path: Path, net: pandapowerNet) -> None:
    """Name a column or cell that an edit has removed, which the solver's error would not."""
    for kind, numbers in _NEEDED_NUMBERS.items():
        table = net[kind]
        if table.empty:
            continue
        if absent := [c for c in ("name", "in_service", *numbers) if c not in table]:
            raise InputError(
                f"{path}: the table {kind!r} lacks the column {absent[0]!r}; keep the header in "
                "the first row, as pandapower wrote it"
            )
        used = table[table.in_service.astype(bool)]
        for column in numbers:
            faulty = ~np.isfinite(pd.to_numeric(used[column], errors="coerce").astype(float))
            if faulty.any():
                raise InputError(
                    f"{path}: {kind} {faulty.idxmax()} has no number in {column!r}; fill it in"
                )


def _read(path: Path) -> bytes:
    if not path.is_file():
        raise InputError(
            f"grid.network: there is no file {path}; name a pandapower JSON or Excel file, "
            '"pandapower:<builder>" or "simbench:<code>"'
        )
    _check_size(path, path.stat().st_size)
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if path.suffix.lower() in _PICKLE_SUFFIXES or content.startswith(b"\x80"):
        raise InputError(
            f"{path}: pickles are rejected, because loading one can run any code; if you trust it, "
            f"load it yourself and {_SAVE_AS_JSON}"
        )
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: is in the old .xls format; save it as .xlsx")
    if content.startswith(b"SQLite format"):
        raise InputError(f"{path}: is a database; if you trust it, load it and {_SAVE_AS_JSON}")
    if content.startswith((b"\x1f\x8b", b"BZh", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd")):
        raise InputError(f"{path}: is compressed; unpack it first")
    return content


def _check_size(path: Path, size: int) -> None:
    if size > MAX_FILE_MB * 1e6:
        raise InputError(
            f"{path}: is {size / 1e6:.0f} MB, and the limit for a network is {MAX_FILE_MB} MB; "
            "save it without results and profiles"
        )


def _from_json(path: Path, content: bytes) -> tuple[pandapowerNet, tuple[SavedController, ...]]:
    try:
        text = content.decode(json.detect_encoding(content))
    except UnicodeDecodeError:
        text = content.decode("cp1252", errors="replace")
    try:
        document = data_only.parsed(text)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}: neither valid JSON ({error.msg}) nor an Excel "
            f"workbook; {_SAVE_AS_JSON}"
        ) from None
    tables = document.get("_object", document) if isinstance(document, dict) else None
    if isinstance(tables, str):  # Early versions wrapped the tables once more.
        document = tables = data_only.inner_json(tables, "_object")
    if not isinstance(tables, dict) or "bus" not in tables:
        raise InputError(f"{path}: contains no pandapower network with buses; {_SAVE_AS_JSON}")
    idle = {name: tables.pop(name, None) for name in data_only.IDLE_TABLES}
    net = pandapower.from_json_string(json.dumps(data_only.data_only(document)))
    return converted(net, path), saved_controllers.of_json(idle["controller"])
