"""pandapower's DERController as an inverter's law.

`to_json` and `to_excel` save a Q model or an area as a line of text, which has at most one
number. The limits of the named areas are therefore repeated here, from pandapower 3.5.
"""

import math
import re
from typing import Any

import numpy as np

from mosaik_pumpstore.grid.laws import Curve, Law
from mosaik_pumpstore.grid.network.saved_controllers import NotRun, listed
from mosaik_pumpstore.grid.notes import Notes

_JUMP = 1e-9
_WITH_NUMBER = re.compile(r"(?P<kind>\w+)\((?P<name>q|cosphi)=(?P<numbers>.*)\)", re.DOTALL)
_NUMBER = re.compile(r"(?<![\w.])[-+]?\d+\.?\d*(?:e[-+]?\d+)?")
_Q_4105 = 0.328684
_POLYGONS: dict[str, dict[str, list[float]]] = {
    "PQArea4105": {"p_points_pu": [0, 1, 1], "q_points_pu": [0, -_Q_4105, _Q_4105]},
    "QVArea4105": {
        "vm_points_pu": [0.9, 0.95, 1.1, 1.1, 1.05, 0.9],
        "q_points_pu": [0, -_Q_4105, -_Q_4105, 0, _Q_4105, _Q_4105],
    },
    "PQArea4110": {
        "p_points_pu": [1, 0.2, 0.1, 0.099, 0, 0, 0.099, 0.1, 0.2, 1],
        "q_points_pu": [0.33, 0.33, 0.1, 0.02, 0.02, -0.05, -0.05, -0.1, -0.33, -0.33],
    },
    "QVArea4110": {
        "vm_points_pu": [0.9, 0.9, 0.925, 1.1, 1.1, 1.075],
        "q_points_pu": [0.33, 0, -0.33, -0.33, 0, 0.33],
    },
}
_Q_4120 = {
    "PQVArea4120V1": (-0.227902, 0.484322),
    "PQVArea4120V2": (-0.328684, 0.410775),
    "PQVArea4120V3": (-0.410775, 0.328684),
}


def der_law(saved: dict[str, Any], place: int, sn_mva: float, scaling: float, notes: Notes) -> Law:
    """Return the law of the element at `place` in the controller's list.

    pandapower applies `scaling` to what the controller has set, so it scales the whole inverter.
    """
    count = len(listed(saved["element_index"]))
    if not sn_mva > 0:
        raise NotRun("its generator has no sn_mva")
    most_mva = float(listed(saved.get("saturate_sn_mva"), count)[place] or math.nan)
    return Law(
        nominal_mw=sn_mva * scaling,
        most_mva=most_mva * scaling if most_mva > 0 else math.inf,
        q_first=bool(saved["q_prio"]),
        damping=float(saved["damping_coef"]),
        **_q_model(saved["q_model"], place, count),
        **_area(saved["pqv_area"], notes),
    )


def _lost(text: str) -> NotRun:
    return NotRun(
        f"pandapower saved its {text:.60} without the values; set grid.inverters instead, or save "
        "them as the manual's page on networks shows"
    )


def _curve(xs: Any, ys: Any) -> Curve:
    points: list[tuple[float, float]] = []
    for x, y in zip(map(float, xs), map(float, ys), strict=True):
        if not math.isfinite(x + y) or (points and x < points[-1][0] - 2 * _JUMP):
            raise NotRun("the points of its curve are not in ascending order")
        points.append((x + _JUMP if points and x <= points[-1][0] else x, y))
    return tuple(points)


def _off_unity(cos_phi: float) -> float:
    if not 0 < abs(cos_phi) <= 1:
        raise NotRun(f"it has a cos φ of {cos_phi:g}")
    return math.copysign(1 - abs(cos_phi), cos_phi)


def _q_model(model: Any, place: int, count: int) -> dict[str, Any]:
    if model is None:
        return {}
    if isinstance(model, str):
        if not (text := _WITH_NUMBER.fullmatch(model)):
            raise _lost(model)
        values = [float(number) for number in _NUMBER.findall(text["numbers"])]
        model = {"kind": text["kind"], "q_pu" if text["name"] == "q" else "cosphi": values}
    match model["kind"]:
        case "QModelConstQ" | "QModelCosphiSn":  # The second takes its "cosphi" as Q itself.
            q_pu = listed(model.get("q_pu", model.get("cosphi")), count)[place]
            return {"q_by_voltage": _curve([1], [q_pu])}
        case "QModelCosphiPQ":
            return {"cos_phi_by_power": _curve([0], map(_off_unity, listed(model["cosphi"])))}
        case "QModelCosphiP":  # Its Q is P sin φ, not P tan φ.
            (cos_phi,) = listed(model["cosphi"])
            true_cos_phi = math.copysign((2 - cos_phi**2) ** -0.5, cos_phi) if cos_phi else 1
            return {"cos_phi_by_power": _curve([0], [_off_unity(true_cos_phi)])}
        case "QModelQVCurve":
            curve = model["qv_curve"]
            return {"q_by_voltage": _curve(curve["vm_points_pu"], curve["q_points_pu"])}
        case "QModelCosphiVCurve":
            curve = model["cosphi_v_curve"]
            ys = map(_off_unity, curve["cosphi_points"])
            return {"cos_phi_by_voltage": _curve(curve["vm_points_pu"], ys)}
        case "QModelCosphiPCurve":
            curve = model["cosphi_p_curve"]
            ys = map(_off_unity, curve["cosphi_points"])
            return {"cos_phi_by_power": _curve(curve["p_points_pu"], ys)}
    raise NotRun(f"its Q model {model['kind']!s:.60} is not known")


def _area(area: Any, notes: Notes) -> dict[str, Any]:
    if area is None:
        return {}
    if isinstance(area, str):
        area = _named_area(area, notes)
    kind = area["kind"]
    if kind.startswith("PQVArea"):
        return _area(area["pq_area"], notes) | _area(area["qv_area"], notes)
    low, high = area.get("min_q_pu"), area.get("max_q_pu")
    match kind:
        case "PQAreaPOLYGON" | "PQArea4105" | "PQArea4110":
            least, most = _outline(area["p_points_pu"], area["q_points_pu"])
        case "QVAreaPOLYGON" | "QVArea4105" | "QVArea4110":
            least, most = _outline(area["vm_points_pu"], area["q_points_pu"])
        case "PQAreaSTATCOM":
            least, most = _curve([0], [low]), _curve([0], [high])
        case "PQArea4120" | "PQArea4130":
            first, second = area["p_points_pu"]
            xs = first - _JUMP, first, second
            least = _curve(xs, [-0.05, -0.1, low])
            most = _curve(xs, [area["q_max_under_p_point"], 0.1, high])
        case "QVArea4120":
            least = _curve([96 / 110, 103 / 110], [high, low])
            most = _curve([120 / 110, 127 / 110], [high, low])
        case "QVArea4130":
            least = _curve(area["min_vm_points_pu"], area["min_q_points_pu"])
            most = _curve(area["max_vm_points_pu"], area["max_q_points_pu"])
        case _:
            raise NotRun(f"its area {kind:.60} is not known")
    by = "power" if kind.startswith("PQ") else "voltage"
    return {f"least_q_by_{by}": least, f"most_q_by_{by}": most}


def _named_area(name: str, notes: Notes) -> dict[str, Any]:
    if name in ("PQVArea4105", "PQVArea4110"):
        return {"kind": name, "pq_area": f"PQArea{name[-4:]}", "qv_area": f"QVArea{name[-4:]}"}
    if name in _POLYGONS:
        if name.endswith("4105"):
            notes.warn(
                "pandapower saves a 4105 area without its variant, so the narrower variant 1 "
                "(cos φ 0.95) is assumed"
            )
        return {"kind": name, **_POLYGONS[name]}
    if name in _Q_4120:
        notes.note("pandapower saves a 4120 area without its version, so that of 2018 is assumed")
        limits = dict(zip(("min_q_pu", "max_q_pu"), _Q_4120[name], strict=True))
        by_power = {"kind": "PQArea4120", "p_points_pu": [0.05, 0.2], "q_max_under_p_point": 0}
        by_voltage = {"kind": "QVArea4120"}
        return {"kind": name, "pq_area": by_power | limits, "qv_area": by_voltage | limits}
    raise _lost(name)


def _outline(xs: list[float], qs: list[float]) -> tuple[Curve, Curve]:
    """Return a polygon's lower and upper edge. Beside it, pandapower allows no reactive power."""
    corners = list(zip(xs, qs, strict=True))
    edges = [sorted(pair) for pair in zip(corners, [*corners[1:], corners[0]], strict=True)]

    def span(x: float) -> tuple[float, float]:
        crossed = [
            float(np.interp(x, (x0, x1), (q0, q1)))
            for (x0, q0), (x1, q1) in edges
            if x0 <= x <= x1 and x0 < x1
        ]
        return min(crossed, default=0.0), max(crossed, default=0.0)

    places = [
        beside
        for x in sorted(set(xs))
        for beside in (x - _JUMP, x, x + _JUMP)
        if beside == x or math.dist(span(beside), span(x)) > 1e-6
    ]
    least, most = zip(*map(span, places), strict=True)
    return _curve(places, least), _curve(places, most)
