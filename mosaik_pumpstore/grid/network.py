"""Loading a pandapower network from a file, from pandapower's collection or from SimBench."""

import copy
import functools
import hashlib
import inspect
import json
import zipfile
from pathlib import Path
from typing import Any, NamedTuple

from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.grid.quiet import quietly
from mosaik_pumpstore.grid.topology import hint

MAX_FILE_MB = 200
_PICKLE_SUFFIXES = (".p", ".pkl", ".pickle")
_DATA_PACKAGES = ("pandapower", "pandas", "numpy", "builtins", "geopandas", "shapely", "networkx")
_SAVE_AS_JSON = "save the network with pandapower.to_json"
_NEEDED_NUMBERS = {
    "bus": ("vn_kv",),
    "line": ("from_bus", "to_bus", "length_km", "r_ohm_per_km", "x_ohm_per_km"),
    "trafo": ("hv_bus", "lv_bus", "sn_mva", "vn_hv_kv", "vn_lv_kv", "vk_percent"),
    "ext_grid": ("bus", "vm_pu"),
    "load": ("bus", "scaling"),
    "sgen": ("bus", "scaling"),
}
_TRUTH = dict.fromkeys(("true", "wahr", "1", "1.0"), True)
_TRUTH |= dict.fromkeys(("false", "falsch", "0", "0.0"), False)


class Network(NamedTuple):
    """A network that the caller may change."""

    net: Any
    sha256: str | None
    has_controllers: bool


def load_network(name: str) -> Network:
    """Load a JSON or Excel file, `pandapower:<builder>` or `simbench:<code>`."""
    kind, _, code = name.partition(":")
    with quietly():
        if kind == "pandapower":
            net = _built_in(code)
        elif kind == "simbench":
            net = copy.deepcopy(_simbench(code))
        else:
            network = _from_file(Path(name), _read(Path(name)))
            return network._replace(net=copy.deepcopy(network.net))
    return Network(net, None, len(net.controller) > 0)


def _built_in(name: str) -> Any:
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
        net = builders[name]()
    except Exception as error:
        raise InputError(f"grid.network: pandapower could not build {name!r}: {error}") from error
    if not isinstance(net, pandapower.pandapowerNet):
        raise InputError(f"grid.network: pandapower's {name!r} does not give a network")
    return net


@functools.lru_cache(maxsize=1)
def _simbench(code: str) -> Any:
    import pandas as pd

    try:
        import simbench
    except ImportError:
        raise InputError(
            f"grid.network: simbench:{code} needs the simbench package; "
            "install it with: pip install simbench"
        ) from None
    codes = simbench.collect_all_simbench_codes()
    if code not in codes:
        raise InputError(f"grid.network: SimBench has no code {code!r}; {hint(code, codes)}")
    option = "future.no_silent_downcasting"  # simbench sets it and leaves it set.
    with pd.option_context(option, pd.get_option(option)):
        return simbench.get_simbench_net(code)


# A run builds its feeder twice, to check it and to solve it, and parsing takes about a second.
@functools.lru_cache(maxsize=1)
def _from_file(path: Path, content: bytes) -> Network:
    import pandapower

    try:
        if content.startswith(b"PK"):
            net, has_controllers = _from_excel(path)
        else:
            net, has_controllers = _from_json(path, content)
        has_buses = isinstance(net, pandapower.pandapowerNet) and not net.bus.empty
    except InputError:
        raise
    except Exception as error:  # pandapower raises many kinds, among them UserWarning.
        raise InputError(
            f"{path}: pandapower {pandapower.__version__} cannot read this as a network "
            f"({type(error).__name__}: {error!s:.300}); {_SAVE_AS_JSON}"
        ) from error
    if not has_buses:
        raise InputError(f"{path}: holds no pandapower network with buses; {_SAVE_AS_JSON}")
    _check_tables(path, net)
    return Network(net, hashlib.sha256(content).hexdigest(), has_controllers)


def _check_tables(path: Path, net: Any) -> None:
    """Name the column or the cell that an edit has lost; the solver would not."""
    import numpy as np
    import pandas as pd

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
            f"{path}: pickles are refused, because loading one can run any code; "
            f"if you trust it, load it yourself and {_SAVE_AS_JSON}"
        )
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: is in the old .xls format; save it as .xlsx")
    return content


def _check_size(path: Path, size: int) -> None:
    if size > MAX_FILE_MB * 1e6:
        raise InputError(
            f"{path}: holds {size / 1e6:.0f} MB, and the limit for a network is {MAX_FILE_MB} MB; "
            "save it without results and profiles"
        )


def _from_json(path: Path, content: bytes) -> tuple[Any, bool]:
    import pandapower

    try:
        try:
            document = json.loads(content)  # Settles UTF-8, -16 and -32, with or without BOM.
        except UnicodeDecodeError:
            document = json.loads(content.decode("cp1252", errors="replace"))
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}: neither valid JSON ({error.msg}) nor an Excel "
            f"workbook; {_SAVE_AS_JSON}"
        ) from None
    tables = document.get("_object", document) if isinstance(document, dict) else None
    if not isinstance(tables, dict | str) or "bus" not in tables:
        raise InputError(f"{path}: holds no pandapower network with buses; {_SAVE_AS_JSON}")
    # Controllers are never run, so a network may hold ones whose classes are not installed.
    controllers = tables.pop("controller", {}) if isinstance(tables, dict) else {}
    _refuse_code(path, document)
    net = pandapower.from_json_string(json.dumps(document), convert=True)
    return net, "_module" in str(controllers.get("_object"))


def _from_excel(path: Path) -> tuple[Any, bool]:
    import pandapower
    import pandas as pd
    from pandapower.io_utils import from_dict_of_dfs

    with zipfile.ZipFile(path) as archive:
        _check_size(path, sum(member.file_size for member in archive.infolist()))
    sheets = pd.read_excel(path, sheet_name=None, index_col=0, engine="openpyxl")
    for name in sheets.keys() & {*_NEEDED_NUMBERS, "switch", "gen", "storage"}:
        sheets[name] = _tidy_sheet(path, name, sheets[name])
    if not {"bus", "parameters"} <= set(sheets):
        raise InputError(
            f"{path}: lacks the sheet 'bus' or 'parameters'; "
            "save the network with pandapower.to_excel"
        )
    has_controllers = len(sheets.pop("controller", ())) > 0
    for sheet in sheets.values():
        _refuse_code(path, sheet.to_numpy().tolist())
    if "parameter" in sheets["parameters"]:  # Version 1 wrote them as a column.
        sheets["parameters"] = pd.DataFrame([sheets["parameters"]["parameter"].to_dict()])

    # pandapower 3.5 fails on the sheets of geodata that versions 1 and 2 wrote.
    points = sheets.pop("bus_geodata", None)
    sheets.pop("line_geodata", None)
    net = from_dict_of_dfs(sheets)
    pandapower.convert_format(net)
    if points is not None:
        net.bus["geo"] = {
            bus: json.dumps({"type": "Point", "coordinates": [x, y]})
            for bus, x, y in points[["x", "y"]].itertuples()
        }
    return net, has_controllers


def _tidy_sheet(path: Path, name: str, sheet: Any) -> Any:
    """Drop blank rows, and read truth values: pandapower takes any text, or none, as true."""
    sheet = sheet.dropna(how="all").rename(columns=lambda title: str(title).strip())
    for column in sheet.columns.intersection(["in_service", "closed"]):
        truth = sheet[column].map(lambda cell: _TRUTH.get(str(cell).strip().lower()))
        if truth.isna().any():
            raise InputError(
                f"{path}: {name} {truth.isna().idxmax()} has neither TRUE nor FALSE in "
                f"{column!r}; write one of them"
            )
        sheet[column] = truth.astype(bool)
    return sheet


def _refuse_code(path: Path, value: Any) -> None:
    """Refuse other packages' objects: pandapower imports a module before it checks the class."""
    if isinstance(value, str) and value.lstrip()[:1] in ("{", "["):
        try:
            value = json.loads(value)
        except ValueError:
            return
    if isinstance(value, dict):
        module = str(value.get("_module", "builtins"))
        if module.partition(".")[0] not in _DATA_PACKAGES or value.get("_class") == "function":
            raise InputError(
                f"{path}: asks for code from the module {module!r}, and a network file may hold "
                f"only data; remove that object and {_SAVE_AS_JSON}"
            )
        value = list(value.values())
    if isinstance(value, list):
        for item in value:
            _refuse_code(path, item)
