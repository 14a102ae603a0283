"""A user's own list of machines: TOML tables, or a sheet with one data sheet a row."""

import tomllib
from pathlib import Path

from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.hints import nearest_key
from mosaik_pumpstore.hydraulics.machines.spec import MachineSpec
from mosaik_pumpstore.requirements import require
from mosaik_pumpstore.spec import parse

MAX_MACHINES = 500
_TEXT_KEYS = ("name", "base", "kind", "method", "pump_curve", "turbine_curve")


def read_machines(path: Path) -> dict[str, MachineSpec]:
    """Return the machines by name. Tables and columns take the keys of a scenario's `machine`."""
    tables = _from_toml(path) if path.suffix.lower() == ".toml" else _from_sheet(path)
    if not 1 <= len(tables) <= MAX_MACHINES:
        raise InputError(f"{path}: lists {len(tables)} machines; it may list 1 to {MAX_MACHINES}")
    return {
        name: parse(MachineSpec, values | {"name": name}, f"{path}, '{name}'", path.parent)
        for name, values in tables.items()
    }


def _from_toml(path: Path) -> dict[str, dict[str, object]]:
    try:
        tables = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except (OSError, UnicodeError, tomllib.TOMLDecodeError) as error:
        raise InputError(f"{path}: cannot be read as TOML in UTF-8: {error}") from None
    if loose := [key for key, value in tables.items() if not isinstance(value, dict)]:
        raise InputError(f"{path}: '{loose[0]}' should be under a machine's [name]")
    return tables


def _from_sheet(path: Path) -> dict[str, dict[str, object]]:
    require("files")
    from mosaik_pumpstore.hydraulics.machines.columns import read_rows
    from mosaik_pumpstore.series.readers.cells import decimal_mark, parse_numbers

    rows = read_rows(str(path), None)
    start = next((at + 1 for at, row in enumerate(rows) if "name" in map(str.lower, row)), None)
    if start is None:
        raise InputError(
            f"{path}: needs a header such as name,flow_m3h,head_m,efficiency,speed_rpm"
        )
    header, body = [cell.lower() for cell in rows[start - 1]], rows[start:]
    known = list(MachineSpec.model_fields)
    for key in filter(None, header):
        if key not in known or header.count(key) > 1:
            problem = "appears twice" if key in known else f"is unknown; {nearest_key(key, known)}"
            raise InputError(f"{path}, line {start}: the column '{key}' {problem}")

    numeric = [at for at, key in enumerate(header) if key and key not in _TEXT_KEYS]
    decimal = decimal_mark([[row[at] for at in numeric] for row in body])
    numbers = {
        at: parse_numbers([row[at] for row in body], f"{path}, '{header[at]}'", decimal, start + 1)
        for at in numeric
    }
    tables: dict[str, dict[str, object]] = {}
    for index, row in enumerate(body):
        values: dict[str, object] = {
            key: float(numbers[at][index]) if at in numbers else row[at]
            for at, key in enumerate(header)
            if key and row[at]
        }
        name = row[header.index("name")]
        if values and name in ("", *tables):
            raise InputError(f"{path}, line {start + 1 + index}: needs a name of its own")
        if values:
            tables[name] = values
    return tables
