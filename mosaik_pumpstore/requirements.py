"""What each feature needs beyond the core, and the error that says how to get it."""

import functools
import re
from collections.abc import Iterable
from importlib.util import find_spec
from typing import NamedTuple

from mosaik_pumpstore.errors import InputError


class Range(NamedTuple):
    """The releases from `lowest` up to, but without, `below`."""

    lowest: str
    below: str = ""


class Feature(NamedTuple):
    """`likely` lists features that some inputs need too, so that one install command suffices."""

    title: str
    packages: str
    likely: str = ""
    narrower: tuple[tuple[str, Range], ...] = ()


# Wider than in pyproject.toml where a workflow's own, older release was found to work.
RANGES = {
    "demandlib": Range("0.2.2"),
    "distributed": Range("2025.1"),
    "filelock": Range("3.30"),
    "jinja2": Range("3.1"),
    "lightsim2grid": Range("1.2", "2"),
    "loky": Range("3.7"),
    "mosaik": Range("3.4", "4"),
    "openpyxl": Range("3.1"),
    "pandapower": Range("2.13.1", "4"),
    "pandas": Range("1.5.3"),
    "plotly": Range("6"),
    "power-grid-model": Range("1.10", "2"),
    "psutil": Range("5.9.8"),
    "pvlib": Range("0.10.4"),
    "pyarrow": Range("17"),
    "rich": Range("13"),
    "scipy": Range("1.15"),
    "simbench": Range("1.6.2"),
    "tomli-w": Range("1.1"),
    "typer": Range("0.20"),
}
# From 26 it refuses to import beside NumPy 1, but does not tell pip so.
_PYARROW_FOR_NUMPY_1 = RANGES["pyarrow"]._replace(below="26")
# pandapower up to 3.1 installs beside pandas 3 and then fails; later releases exclude it.
_PANDAS_2 = (("pandas", RANGES["pandas"]._replace(below="3")),)
_FOR_DEMANDLIB = (("numpy", Range("2")), ("pandas", Range("2.2.2")))

_LOG = "filelock pyarrow tomli-w"
_REPORT = f"{_LOG} jinja2 plotly"
_INPUTS = "feeder weather workbook"
FEATURES = {
    "tables": Feature("a DataFrame", "pandas"),
    "files": Feature("reading a file", "pyarrow", "workbook"),
    "pv_files": Feature("reading a file", "pyarrow", "weather workbook"),
    "workbook": Feature("an Excel workbook", "openpyxl"),
    "weather": Feature("PV from weather", "pandas pvlib"),
    "profiles": Feature("a standard load profile", "demandlib numpy pandas", "", _FOR_DEMANDLIB),
    "feeder": Feature("a feeder", "pandapower pandas", "files workbook", _PANDAS_2),
    "fast_newton": Feature("the fast power flow", "lightsim2grid"),
    "three_phase": Feature("a three-phase power flow", "power-grid-model"),
    "simbench": Feature("a SimBench network", "simbench"),
    "log": Feature("the FlowLog", _LOG),
    "report": Feature("a report", _REPORT, "tables"),
    "page": Feature("an HTML page", "jinja2 plotly"),
    "example": Feature("copying an example", _LOG),
    "inspect": Feature("inspecting a file", "pyarrow tomli-w", "weather workbook"),
    "scenario": Feature("reading a scenario", "pyarrow tomli-w", _INPUTS),
    "run": Feature("running a scenario", f"{_REPORT} pandas", f"engine {_INPUTS}"),
    "engine": Feature("the mosaik engine (unlike the direct one)", "mosaik"),
    "study": Feature("a study", f"{_REPORT} loky pandas psutil scipy", _INPUTS),
    "cluster": Feature("a Dask scheduler", "distributed"),
    "commands": Feature("every command but `serve`", "rich typer"),
}


class _Lack(NamedTuple):
    """A package that is absent, or whose installed version is unsuitable."""

    name: str
    wanted: Range
    installed: str | None

    @property
    def requirement(self) -> str:
        lowest, below = self.wanted
        return f"{self.name}>={lowest}" + (f",<{below}" if below else "")

    def __str__(self) -> str:
        if self.installed is None:
            return self.name
        return f"{self.requirement} ({self.installed} is installed)"


def is_available(*features: str) -> bool:
    return not _lacks(features)


def require(*features: str) -> None:
    """Raise one InputError that names all that the features lack, and how to install it."""
    unmet = [name for name in features if not is_available(name)]
    if not unmet:
        return
    lines = [_needs(name, "needs", _lacks([name])) for name in unmet]
    included, apart = list(features), []
    for name in dict.fromkeys(" ".join(FEATURES[name].likely for name in features).split()):
        lacks = [lack for lack in _lacks([name]) if lack not in _lacks(included)]
        if not lacks:
            continue
        # An install that would replace an existing version is offered separately.
        if any(lack.installed for lack in lacks):
            apart.append(f"{_needs(name, 'would also need', lacks)}: {_command(lacks)}")
        else:
            lines.append(_needs(name, "would also need", lacks))
            included.append(name)
    lacks = _lacks(included)
    text = ["; ".join(lines) + ".", f"Install with: {_command(lacks)}"]
    text += [f"Besides, {remark}" for remark in apart]
    if replaced := [lack.name for lack in lacks if lack.installed]:
        text.append(
            f"That replaces your {' and '.join(replaced)}. If your workflow needs those releases, "
            "use a second environment, and `pumpstore serve` for a simulator."
        )
    raise InputError("\n".join(text))


def install_command(feature: str) -> str:
    return _command(_lacks([feature]))


def release(version: str) -> tuple[int, ...]:
    """Return a version's first three numbers, for comparing."""
    numbers = re.match(r"\d+(\.\d+)*", version)
    return (*map(int, numbers[0].split(".") if numbers else ()), 0, 0, 0)[:3]


def _needs(feature: str, verb: str, lacks: list[_Lack]) -> str:
    *first, last = map(str, lacks)
    return f"{FEATURES[feature].title} {verb} {', '.join(first)}{' and ' * bool(first)}{last}"


def _lacks(features: Iterable[str]) -> list[_Lack]:
    chosen = [FEATURES[name] for name in features]
    ranges = RANGES | dict(pair for feature in chosen for pair in feature.narrower)
    if _is_older("numpy", "2"):
        ranges["pyarrow"] = _PYARROW_FOR_NUMPY_1
    lacks = []
    for name in sorted({name for feature in chosen for name in feature.packages.split()}):
        lowest, below = ranges[name]
        version = _installed(name)
        is_too_new = version and below and not _is_older(name, below)
        if version is None or is_too_new or _is_older(name, lowest):
            lacks.append(_Lack(name, ranges[name], version))
    return lacks


def _command(lacks: list[_Lack]) -> str:
    requirements = {lack.name: lack.requirement for lack in lacks}
    if "pandas" in requirements and _installed("pandapower") and "<" not in requirements["pandas"]:
        requirements["pandas"] += ",<3"
    # Pin an older NumPy or pandas, or pip would upgrade it to suit these packages.
    if requirements.keys() & {"pandapower", "pandas", "power-grid-model", "pvlib"}:
        for name, recent in (("numpy", "2"), ("pandas", "2.3")):
            if _is_older(name, recent):
                requirements.setdefault(name, f"{name}=={_installed(name)}")
    return " ".join(["pip install", *(f'"{text}"' for text in requirements.values())])


def _is_older(name: str, than: str) -> bool:
    version = _installed(name)
    return bool(version and release(version) < release(than))


def _installed(name: str) -> str | None:
    """Return None if a package is absent, and "" if it does not state its version."""
    try:
        found = find_spec(name.replace("-", "_"))
    except ImportError:
        return None
    # Without an origin it is only a folder of that name, such as a project's own `mosaik/`.
    return _version(name) if found and found.origin else None


@functools.cache
def _version(name: str) -> str:
    from importlib import metadata

    try:
        return metadata.version(name)
    except metadata.PackageNotFoundError:
        return ""
