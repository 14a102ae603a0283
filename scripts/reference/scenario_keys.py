"""The page of scenario keys, from the schema."""

from collections.abc import Iterator
from typing import Any, Literal, get_args, get_origin

import tomli_w
from markup import anchor, table
from pydantic.fields import FieldInfo

from mosaik_pumpstore.bounds import LARGEST, SMALLEST, SMALLEST_POSITIVE, largest_for
from mosaik_pumpstore.scenario.schema import Scenario
from mosaik_pumpstore.spec import Spec, specs_in

BOUNDS = {"ge": "≥", "gt": ">", "le": "≤", "lt": "<"}


def choices(annotation: Any) -> Iterator[Any]:
    if get_origin(annotation) is Literal:
        yield from get_args(annotation)
    else:
        for argument in get_args(annotation):
            yield from choices(argument)


def as_toml(value: Any) -> str:
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(as_toml, value))}]"
    if isinstance(value, float):
        value = float(f"{value:.7g}")
    return tomli_w.dumps({"v": value}).partition("=")[2].strip()


def default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    value = field.get_default(call_default_factory=True)
    if value is None or isinstance(value, Spec) or value in ([], {}, ()):
        return ""
    return f"`{as_toml(value)}`"


def allowed(field: FieldInfo) -> str:
    bounds = [
        f"{sign} {getattr(rule, name):g}"
        for rule in field.metadata
        for name, sign in BOUNDS.items()
        if hasattr(rule, name)
    ]
    return ", ".join([*bounds, *(f"`{as_toml(choice)}`" for choice in choices(field.annotation))])


def is_named_tables(annotation: Any) -> bool:
    return get_origin(annotation) is dict


def key_tables() -> dict[type[Spec], str]:
    """Return each table of keys with the first path at which it stands."""
    paths: dict[type[Spec], str] = {}

    def visit(spec: type[Spec], path: str) -> None:
        paths[spec] = path
        for key, field in spec.model_fields.items():
            inner = f"{path}.{key}".lstrip(".") + ".NAME" * is_named_tables(field.annotation)
            for child in specs_in(field.annotation):
                if child not in paths:
                    visit(child, inner)

    visit(Scenario, "")
    return paths


def key_rows(spec: type[Spec], paths: dict[type[Spec], str], page: str = "") -> list[list[str]]:
    rows = []
    for key, field in spec.model_fields.items():
        if not field.description:
            raise SystemExit(f"{spec.__name__}.{key} has no docstring")
        links = [f"[table]({page}#{anchor(paths[s])})" for s in specs_in(field.annotation)]
        values = ", ".join(filter(None, [allowed(field), *links]))
        rows.append([f"`{key}`", default(field), values, field.description])
    return rows


def shared_rows(paths: dict[type[Spec], str]) -> dict[str, list[list[str]]]:
    """Return the keys that several tables take, which are listed only once."""
    from mosaik_pumpstore.devices.store_spec import StoreSpec
    from mosaik_pumpstore.series.spec import FileOptions

    shared: dict[str, type[Spec]] = {"Every series": FileOptions, "Every store": StoreSpec}
    return {title: key_rows(spec, paths) for title, spec in shared.items()}


def page() -> list[str]:
    paths, header = key_tables(), ["Key", "Default", "Values", "Meaning"]
    shared = shared_rows(paths)
    parts = [
        "# Scenario keys",
        "This page lists every key of a [scenario file](../how-to/scenarios.md). The mosaik models "
        "take the same keys as parameters. A table that is used in several places is listed once.",
        f"Where no bound is listed, a number may be as large as {LARGEST:g}, a length in m as "
        f"{largest_for('_m'):g}, and one in mm or mm a day as {largest_for('_mm'):g}. A number "
        f"that must be above 0 is at least {SMALLEST_POSITIVE:g}; any other is 0 or at least "
        f"{SMALLEST:g} in size.",
    ]
    for spec, path in paths.items():
        rows = key_rows(spec, paths)
        parts += [
            f"## `{path}`" if path else "## Top level",
            " ".join((spec.__doc__ or "").split()),
        ]
        for title, common in shared.items():
            if all(row in rows for row in common):
                rows = [row for row in rows if row not in common]
                link = f"[{title.lower()}](#{anchor(title)})"
                parts[-1] += f" It also takes the keys of {link}."
        parts.append(table(header, rows))
    for title, rows in shared.items():
        parts += [f"## {title}", table(header, rows)]
    return parts
