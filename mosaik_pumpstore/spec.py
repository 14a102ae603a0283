"""The base of every table of settings, and errors that list all that is wrong with one."""

import functools
import math
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, TypeAlias, TypeVar, get_args

import pydantic
from pydantic import AfterValidator, BeforeValidator, Discriminator, Tag, ValidationInfo
from pydantic_core import ErrorDetails, PydanticUseDefault

from mosaik_pumpstore import bounds
from mosaik_pumpstore.bounds import shown, unwritable
from mosaik_pumpstore.dotted import join_key
from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.hints import nearest_key
from mosaik_pumpstore.paths import user_path


class Spec(pydantic.BaseModel):
    """Settings as a scenario file or a mosaik model takes them. Validation opens no file."""

    model_config = pydantic.ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True
    )

    @pydantic.field_validator("*", mode="before")
    @classmethod
    def _none_and_truth(cls, value: Any, info: ValidationInfo) -> Any:
        """Treat None as an absent key, and reject a boolean where a number is expected."""
        if value is None or isinstance(value, bool):
            field = cls.model_fields[info.field_name or ""]
            allowed = set(_types_in(field.annotation))
            if value is None and type(None) not in allowed and not field.is_required():
                raise PydanticUseDefault
            if value is not None and allowed & {int, float} and bool not in allowed:
                raise ValueError(f"should be a number, not {str(value).lower()}")
        return value

    @pydantic.field_validator("*", mode="after")
    @classmethod
    def _of_a_workable_size(cls, value: Any, info: ValidationInfo) -> Any:
        bounds.check_size(value, *size_limits(cls, info.field_name or ""))
        return value

    def plain(self) -> dict[str, Any]:
        """Return JSON values that parse back to an equal spec, with defaults filled in."""
        return self.model_dump(mode="json", exclude_none=True)


@functools.cache
def size_limits(spec: type[Spec], key: str) -> tuple[float, float]:
    """Return a key's minimum and maximum magnitude. Its own upper bound takes precedence."""
    rules = spec.model_fields[key].metadata
    is_positive = any(getattr(rule, "gt", None) == 0 for rule in rules)
    is_bounded = any(hasattr(rule, "le") or hasattr(rule, "lt") for rule in rules)
    smallest = bounds.SMALLEST_POSITIVE if is_positive else bounds.SMALLEST
    return smallest, math.inf if is_bounded else bounds.largest_for(key)


SpecT = TypeVar("SpecT", bound=Spec)

# Told apart by their form, so that a fault is reported once and not for both alternatives.
OneOrMany: TypeAlias = Annotated[
    Annotated[SpecT, Tag("<one>")] | Annotated[list[SpecT], Tag("<many>")],
    Discriminator(lambda value: "<many>" if isinstance(value, list | tuple) else "<one>"),
]


def each_of(given: SpecT | list[SpecT] | None) -> list[SpecT]:
    """Return the tables under a key that takes one or many."""
    return [] if given is None else given if isinstance(given, list) else [given]


def resolve_file(name: str, info: ValidationInfo) -> str:
    """Make a file name absolute, from the folder of the scenario file if there is one."""
    if any(ord(character) < 32 for character in name):
        raise ValueError(
            f"the path {name!r} holds a control character: between double quotes a backslash "
            "starts an escape, so write the path with / or between single quotes"
        )
    path = name.replace("\\", "/")
    if len(path) > 4000 or any(len(part) > 255 for part in path.split("/")):
        raise ValueError(f"the path {shown(name)} is too long to name a file")
    folder = (info.context or {}).get("folder") or Path.cwd()
    return os.path.normpath(Path(folder, user_path(path)).absolute())


def _path_as_text(value: Any) -> Any:
    return os.fspath(value) if isinstance(value, os.PathLike) else value


# The keys whose text, if it is no table, names a file.
FILE_KEYS = ("file", "network", "pump_curve", "turbine_curve", "efficiency_map")
FileName = Annotated[str, BeforeValidator(_path_as_text), AfterValidator(resolve_file)]


def parse(
    model: type[SpecT], values: Mapping[str, Any], where: str, folder: Path | None = None
) -> SpecT:
    """Check `values` against `model`, or raise one InputError that lists every fault."""
    try:
        faults = [f"{join_key(*path)}: {problem}" for path, problem in unwritable(values)]
        if not faults:
            return model.model_validate(values, context={"folder": folder})
    except pydantic.ValidationError as error:
        faults = [_explain(model, values, fault) for fault in error.errors()]
    except RecursionError:
        faults = ["a value is nested too deeply"]
    raise InputError(f"{where}:\n" + "\n".join(f"  {fault}" for fault in dict.fromkeys(faults)))


def _types_in(annotation: Any) -> Iterator[type]:
    if isinstance(annotation, type):
        yield annotation
    for argument in get_args(annotation):
        yield from _types_in(argument)


def specs_in(annotation: Any) -> list[type[Spec]]:
    """Return the spec classes that a field's type can hold."""
    return [kind for kind in dict.fromkeys(_types_in(annotation)) if issubclass(kind, Spec)]


_FORMS = {
    "model_type": "a table of keys, written { key = value }, or {} for its defaults",
    "tuple_type": "a list in square brackets",
}


def _explain(model: type[Spec], values: Any, fault: ErrorDetails) -> str:
    keys: list[str] = []
    models = [model]
    *parents, last = fault["loc"] or ("",)
    for part in parents:
        # Pydantic puts the names of union members in the path: keep only what the user wrote.
        in_table = isinstance(values, Mapping) and part in values
        if in_table or (isinstance(values, list) and isinstance(part, int)):
            keys.append(str(part))
            values = values[part]
        fields = [m.model_fields[part] for m in models if part in m.model_fields]
        models = [spec for field in fields for spec in specs_in(field.annotation)] or models
    written = last in values if isinstance(values, Mapping) else isinstance(last, int)
    if written or fault["type"] == "missing":
        keys.append(str(last))

    if fault["type"] == "extra_forbidden":
        known = list(dict.fromkeys(key for m in models for key in m.model_fields))
        problem = f"unknown key; {nearest_key(str(last), known)}"
    elif fault["type"] == "missing":
        problem = "is required"
    elif fault["type"] in _FORMS:
        problem = f"should be {_FORMS[fault['type']]}, not {shown(fault['input'])}"
    elif fault["type"] == "value_error":
        problem = fault["msg"].removeprefix("Value error, ")
    else:
        problem = f"{fault['msg'].replace('Input should', 'should')}, not {shown(fault['input'])}"
    return f"{join_key(*keys)}: {problem}" if keys else problem
