"""Write docs/reference/scenario-keys.md and docs/reference/simulators.md from the schema and from META's tables."""

import sys
from collections.abc import Iterator
from itertools import groupby
from operator import attrgetter
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

import tomli_w
from pydantic.fields import FieldInfo

import mosaik_pumpstore
from mosaik_pumpstore.bounds import LARGEST, SMALLEST, SMALLEST_POSITIVE, largest_for
from mosaik_pumpstore.devices.kind import Model
from mosaik_pumpstore.scenario.schema import Scenario
from mosaik_pumpstore.spec import Spec, specs_in

DOCS = Path(__file__).resolve().parents[1] / "docs" / "reference"
NOTICE = "<!-- Written by scripts/make_reference.py. Edit the source's docstrings and tables. -->"
BOUNDS = {"ge": "≥", "gt": ">", "le": "≤", "lt": "<"}
ROLES = {"in": "in", "out": "out", "event": "out, event"}


def table(header: list[str], rows: list[list[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    cells = ([" ".join(cell.split()).replace("|", "\\|") for cell in line] for line in lines)
    return "\n".join(f"| {' | '.join(line)} |" for line in cells)


def choices(annotation: Any) -> Iterator[Any]:
    if get_origin(annotation) is Literal:
        yield from get_args(annotation)
    else:
        for argument in get_args(annotation):
            yield from choices(argument)


def as_toml(value: Any) -> str:
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(as_toml, value))}]"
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


def anchor(path: str) -> str:
    return "".join(letter for letter in path.lower() if letter.isalnum() or letter in "_-")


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


def scenario_page() -> str:
    paths, header = key_tables(), ["Key", "Default", "Values", "Meaning"]
    shared = shared_rows(paths)
    parts = [
        NOTICE,
        "# Scenario keys",
        "Every key of a scenario file; [Scenarios](../how-to/scenarios.md) shows how they fit together. The "
        "mosaik models take the same keys as parameters. A table that several keys take is listed "
        "under the first.",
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
                link = f"[{title.lower()}](#{anchor(title.replace(' ', '-'))})"
                parts[-1] += f" It also takes the keys of {link}."
        parts.append(table(header, rows))
    for title, rows in shared.items():
        parts += [f"## {title}", table(header, rows)]
    return "\n\n".join(parts) + "\n"


def model_parts(model: Model, paths: dict[type[Spec], str]) -> Iterator[str]:
    yield f"### Model `{model.name}`"
    yield model.meaning
    params = [[f"`{name}`", meaning] for name, meaning in model.more_params.items()]
    if model.spec in paths:
        path = paths[model.spec]
        params.insert(0, ["", f"The keys of [`{path}`](scenario-keys.md#{anchor(path)})."])
    elif model.spec:
        params += [[f"`{key}`", f.description or ""] for key, f in model.spec.model_fields.items()]
    if params:
        yield table(["Parameter", "Meaning"], params)
    rows = [
        [", ".join(f"`{a.name}`" for a in alike), ROLES[role], meaning]
        for (role, meaning), alike in groupby(model.attributes, attrgetter("role", "meaning"))
    ]
    yield table(["Attribute", "Role", "Meaning"], rows)


def simulators_page() -> str:
    paths = key_tables()
    parts = [
        NOTICE,
        "# Simulators and attributes",
        "The simulators of `mosaik_pumpstore.SIM_CONFIG`. [In your own mosaik world](../how-to/mosaik.md) "
        "shows how to wire them. A power or flow at time t is the mean until the next step; "
        "a state is the one at t. [Signs](../model/plant.md#signs) has the directions.",
    ]
    first_with: dict[type[Spec], str] = {}
    for name in mosaik_pumpstore.SIM_CONFIG:
        simulator = getattr(mosaik_pumpstore, f"{name}Simulator")
        parts += [f"## {name}", " ".join(simulator.__doc__.split())]
        first = first_with.setdefault(simulator.SETTINGS, name)
        if first == name:
            rows = [[row[0], row[1], row[3]] for row in key_rows(simulator.SETTINGS, paths)]
            parts.append(table(["`world.start` takes", "Default", "Meaning"], rows))
        else:
            parts[-1] += f" It is started like [{first}](#{anchor(first)})."
        for model in simulator.MODELS:
            parts += model_parts(model, paths)
    return "\n\n".join(parts) + "\n"


def main() -> None:
    """With --check, fail if a page is out of date instead of writing it."""
    for name, text in (("scenario-keys.md", scenario_page()), ("simulators.md", simulators_page())):
        if "--check" not in sys.argv:
            (DOCS / name).write_text(text, encoding="utf-8")
        elif (DOCS / name).read_text(encoding="utf-8") != text:
            raise SystemExit(f"docs/reference/{name} is out of date: run python scripts/make_reference.py")


if __name__ == "__main__":
    main()
