"""Derive the pump's curve shapes, the runaway flows and the converter's losses from outside data.

Usage: python scripts/fit_machine_data.py FOLDER

It prints the constants of hydraulics/machines/shapes.py and hydraulics/drive.py, and how far the
package's curves lie from the data. docs/model/hydraulics.md names the files and their sources.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.hydraulics.machines import shapes
from mosaik_pumpstore.hydraulics.machines.ecodesign import ecodesign_efficiency
from mosaik_pumpstore.hydraulics.machines.prediction import BestPoint

SUTER = {"Radial": 25, "Mixed": 147, "Axial": 261}
LEAST_SPECIFIC_SPEED = 5  # two curves claim n_q = 2: their heads are ten times their neighbours'
FLOWS = np.linspace(0, 1.4, 29)


def suter(folder: Path, name: str, angles_rad: Floats) -> tuple[Floats, Floats]:
    """Return head and torque at the rated speed, where the flow is the angle's tangent."""
    table = pd.read_csv(folder / "suter_four_quadrant.csv").set_index(["pump", "quantity"])
    head, torque = (
        np.interp(angles_rad, *table.loc[[(name, quantity)]].to_numpy().T) / np.cos(angles_rad) ** 2
        for quantity in ("WH", "WB")
    )
    return head, torque


def pump_points(folder: Path) -> pd.DataFrame:
    """Return flow, head and efficiency as shares of the rated or best point's, with weights.

    Each of Suter's pumps weighs as much as the whole catalogue, in which all models weigh alike.
    """
    curves = []
    for name, n_q in SUTER.items():
        head, power = suter(folder, name, np.pi + np.arctan(FLOWS))
        values = {"flow": FLOWS, "head": head, "efficiency": FLOWS * head / power}
        curves.append(pd.DataFrame({"source": name, "model": name, "n_q": n_q, **values}))
    table = pd.read_csv(folder / "pump_catalogue_curves.csv")
    for (model, _, stages), rows in table.groupby(["model", "impeller_mm", "stages"]):
        measured = rows[["flow_m3h", "head_m", "efficiency"]].to_numpy()
        flow_m3h, head_m, efficiency = best = measured[measured[:, 2].argmax()]
        point = BestPoint(flow_m3h / 3600, head_m, efficiency, rows.speed_rpm.iloc[0], stages)
        flows, *others = (measured / best).T
        heads, efficiencies = (np.interp(FLOWS, flows, each, np.nan, np.nan) for each in others)
        values = {"flow": FLOWS, "head": heads, "efficiency": efficiencies}
        keys = {"source": "Catalogue", "model": model, "n_q": point.specific_speed}
        curves.append(pd.DataFrame(keys | values))
    points = pd.concat(curves, ignore_index=True)
    points = points[(points["head"] >= shapes.LEAST_HEAD) & (points.n_q >= LEAST_SPECIFIC_SPEED)]
    models = points.groupby("source").model.transform("nunique")
    return points.assign(weight=1 / models / points.groupby("model").flow.transform("size"))


def _terms(points: pd.DataFrame) -> dict[str, tuple[Floats, Floats]]:
    """Both curves are linear in their coefficients: return the terms, and what they must sum to."""
    q = points.flow.to_numpy()
    nearness = [np.interp(points.n_q, list(SUTER.values()), unit) for unit in np.eye(len(SUTER))]
    forms = {
        "head": ([1 - q, 1 - q**2, 1 - q**3], 1.0),
        "efficiency": ([q * (1 - q) ** 2, q**2 * (1 - q) ** 2], q * (2 - q)),
    }
    return {
        name: (np.array([n * t for n in nearness for t in terms]).T, points[name].to_numpy() - base)
        for name, (terms, base) in forms.items()
    }


def fit_shapes(points: pd.DataFrame) -> dict[str, Floats]:
    """Return each curve's coefficients, in a row for each of Suter's pumps."""
    root = np.sqrt(points.weight.to_numpy())
    return {
        name: np.linalg.lstsq(terms * root[:, None], rest * root, rcond=None)[0].reshape(3, -1)
        for name, (terms, rest) in _terms(points).items()
    }


def shape_errors(points: pd.DataFrame) -> pd.DataFrame:
    """Return the package's root mean square errors by source, over a pump's working flows."""
    gaps = []
    for n_q, rows in points[points.flow >= shapes.PUMP_FLOWS[0] - 1e-9].groupby("n_q"):
        curves = shapes.pump_map(BestPoint(1.0, 1.0, 1.0, n_q))
        flows = rows.flow.to_numpy()
        power = curves.shaft_kw(flows, n_q) / curves.shaft_kw(np.array(1.0), n_q)
        gaps.append(
            rows.assign(
                head=curves.head_m(flows, n_q) - rows["head"],
                power=power - flows * rows["head"] / rows.efficiency,
                efficiency=curves.efficiency(flows, n_q) - rows.efficiency,
            )
        )
    return _rms(pd.concat(gaps), ["head", "power", "efficiency"])


def held_out_errors(points: pd.DataFrame) -> pd.DataFrame:
    """Return the errors on each model of the catalogue, when it is left out of the fit."""
    gaps = []
    running = points[(points.source == "Catalogue") & (points.flow >= shapes.PUMP_FLOWS[0] - 1e-9)]
    for model, rows in running.groupby("model"):
        fitted = fit_shapes(points[points.model != model])
        terms = _terms(rows).items()
        gaps.append(rows.assign(**{k: t @ fitted[k].ravel() - rest for k, (t, rest) in terms}))
    return _rms(pd.concat(gaps), ["head", "efficiency"])


def _rms(gaps: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    squares = (gaps[names] ** 2).mul(gaps.weight, axis=0).groupby(gaps.source).sum()
    return squares.div(gaps.groupby("source").weight.sum(), axis=0) ** 0.5


def turbine_curve(folder: Path, name: str) -> tuple[Floats, Floats]:
    """Return flow and efficiency from runaway upwards, as shares of the turbine's best point's."""
    angles_rad = np.linspace(0.1, 1.3, 12_001)
    head, torque = suter(folder, name, angles_rad)
    running = slice(np.flatnonzero(torque <= 0)[-1] + 1, None)
    flows = np.tan(angles_rad[running])
    efficiencies = torque[running] / (flows * head[running])
    return flows / flows[efficiencies.argmax()], efficiencies / efficiencies.max()


def fit_bridge(folder: Path) -> Floats:
    """Return a bridge's loss as a parabola over the load. A drive runs one bridge each way."""
    load, rectifying, inverting = pd.read_csv(folder / "converter_sinamics_s120.csv")[1:].values.T
    return np.polynomial.polynomial.polyfit(load, load * (1 / inverting - rectifying) / 2, 2)


def ecodesign_gaps(folder: Path) -> pd.Series:
    """Return each model's best efficiency with its largest impeller, less the EU's least one."""
    table = pd.read_csv(folder / "pump_catalogue_curves.csv")
    gaps = {}
    for model, rows in table.groupby("model"):
        full = rows[rows.impeller_mm == rows.impeller_mm.max()]
        best = full.loc[full.efficiency.idxmax()]
        point = BestPoint(best.flow_m3h / 3600, best.head_m, 1.0, best.speed_rpm, best.stages)
        gaps[model] = best.efficiency - ecodesign_efficiency(point)
    return pd.Series(gaps)


def main(folder: Path) -> None:
    points = pump_points(folder)
    catalogue = points[points.source == "Catalogue"]
    print(f"{catalogue.n_q.nunique()} curves of {catalogue.model.nunique()} models")
    for name, coefficients in fit_shapes(points).items():
        print(name, coefficients.round(3).tolist())
    print("runaway flows", [round(float(turbine_curve(folder, name)[0][0]), 3) for name in SUTER])
    print("bridge", fit_bridge(folder).round(5).tolist())
    print("over EU regulation 547/2012", ecodesign_gaps(folder).describe().round(3), sep="\n")
    print("errors of the package", shape_errors(points).round(3), sep="\n")
    print("errors on models left out", held_out_errors(points).round(3), sep="\n")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
