"""Machines' curves against outside data. A test checks the quoted values against the files."""

from collections.abc import Iterator

import numpy as np

from mosaik_pumpstore.hydraulics.machines import shapes
from mosaik_pumpstore.hydraulics.machines.machine import load_machine
from mosaik_pumpstore.hydraulics.machines.maps import Map
from mosaik_pumpstore.hydraulics.machines.prediction import DEFAULT_METHOD, BestPoint
from mosaik_pumpstore.hydraulics.machines.spec import MachineSpec
from mosaik_pumpstore.hydraulics.table import PUMP, TURBINE
from validation.figures import Band, Figure, Kind, Matrix, Rows, Section

# The catalogue's is the median of its curves.
SPECIFIC_SPEEDS = {"Catalogue": 19, "Radial": 25, "Mixed": 147, "Axial": 261}
# Head and efficiency by source and flow, all as shares of the rated point's.
PUMPS = {
    ("Catalogue", 0.5): ("1.21", "0.80"),
    ("Catalogue", 1.2): ("0.86", "0.97"),
    ("Radial", 0.0): ("1.29", "0.00"),
    ("Radial", 0.5): ("1.23", "0.80"),
    ("Radial", 1.2): ("0.81", "0.97"),
    ("Mixed", 0.5): ("1.27", "0.68"),
    ("Mixed", 1.2): ("0.79", "1.05"),
    ("Axial", 0.5): ("1.76", "0.78"),
    ("Axial", 1.2): ("0.55", "0.90"),
}
RADIAL_TURBINE = {0.5: "0.49", 0.75: "0.93", 1.2: "0.97", 1.4: "0.91"}
# Half the best flow is below the runaway flow of the other two.
TURBINES = {
    "Radial": RADIAL_TURBINE,
    "Mixed": {0.75: "0.14", 1.2: "0.95", 1.4: "0.87"},
    "Axial": {0.75: "0.44", 1.2: "0.88", 1.4: "0.77"},
}
# Machine, direction, two speeds, and the points of peak efficiency lost between them.
FALLS = {
    "FL080-210 as a turbine": ("herborner-fl080-210", TURBINE, 1500, 1000, "6.2"),
    "Coated FL080-210 as a turbine": ("herborner-fl080-210-coated", TURBINE, 1500, 1000, "8.7"),
    "HPT 4910 as a pump": ("andritz-hpt-4910-5", PUMP, 3000, 1485, "1.5"),
    "HPT 4910 as a turbine": ("andritz-hpt-4910-5", TURBINE, 2900, 1510, "0.0"),
    "Froyennes as a turbine": ("ensival-moret-296", TURBINE, 800, 500, "1.0"),
}
FITTED_MACHINE = "herborner-fl080-210"
SHARE, POINTS = Band(0.05), Band(2)


def sections() -> Iterator[Section]:
    yield _pump_curves()
    yield _turbine_curves()
    yield _low_speed()


def _unit_point(specific_speed: float) -> BestPoint:
    return BestPoint(1.0, 1.0, 1.0, specific_speed)


def _pump_curves() -> Section:
    table = {}
    for (source, flow), (head, efficiency) in PUMPS.items():
        n_q = SPECIFIC_SPEEDS[source]
        curves, at = shapes.pump_map(_unit_point(n_q)), np.array(flow)
        table[f"{source}, n_q {n_q}, flow {flow:g}"] = {
            "Head": Figure(head, float(curves.head_m(at, n_q)), Kind.FITTED, digits=2),
            "Efficiency": Figure(
                efficiency if flow else None,
                float(curves.efficiency(at, n_q)),
                Kind.FITTED,
                None,
                2,
            ),
        }
    return Section(
        "Pump curves",
        [
            "The data are Suter's three pumps and the median of 81 catalogue curves, relative to "
            "the rated point; n_q is the specific speed. Our curves are fitted to these data, so "
            "the table shows only the quality of the fit. [Hydraulics](hydraulics.md#pump-curves) "
            "lists the errors over whole curves, also for pumps outside the fit.",
            Matrix("Pump", table),
            "Our efficiency always peaks at the rated point, unlike that of Suter's mixed-flow "
            "and axial pumps.",
        ],
        measured=True,
    )


def _turbine_curves() -> Section:
    efficiencies, runaways = {}, {}
    for (source, shares), runaway in zip(TURBINES.items(), shapes.RUNAWAY_FLOWS, strict=True):
        n_q = SPECIFIC_SPEEDS[source]
        curves = shapes.turbine_map(_unit_point(n_q), n_q, DEFAULT_METHOD)
        efficiencies[f"{source}, n_q {n_q}"] = {
            f"Flow {flow:g}": Figure(
                share, float(curves.efficiency(np.array(flow), n_q)), Kind.PREDICTION, SHARE, 2
            )
            for flow, share in shares.items()
        }
        runaways[source] = {
            f"Method `{method}`": Figure(
                f"{runaway:.2f}", shapes.runaway_point(n_q, method)[0], Kind.PREDICTION, band, 2
            )
            for method, band in ((DEFAULT_METHOD, SHARE), ("morabito", None))
        }
    return Section(
        "Turbine curves",
        [
            "The data are Suter's pumps as turbines, relative to the turbine's BEP. Our curves "
            "come from Gülich's correlations and are not fitted to them. Both equal 1 at the BEP, "
            "so only the shape is tested, and the targets above the BEP flow are the easiest.",
            Matrix("Relative efficiency", efficiencies),
            Matrix("Relative runaway flow", runaways),
            "The BEP flows of the mixed-flow and axial pumps are uncertain by about a tenth, "
            "because their peaks are flat and the data coarse. This matters most near runaway. "
            "Both pumps are outside the specific speeds for which `blend` is meant. The axial "
            "pump's results at flows 1.2 and 1.4 are borderline. `morabito` is far off for the "
            "radial pump, and causes a warning.",
        ],
        measured=True,
    )


def _peak(curves: Map | None, speed_rpm: float) -> tuple[float, float]:
    """Return the best efficiency in per cent, and its flow in m3/h."""
    assert curves is not None
    flows_m3s = curves.unit_flows_m3s * speed_rpm / curves.best.speed_rpm
    efficiencies = curves.efficiency(flows_m3s, speed_rpm)
    return 100 * float(efficiencies.max()), 3600 * float(flows_m3s[efficiencies.argmax()])


def _low_speed() -> Section:
    falls, bare, flows = {}, {}, {}
    for label, (name, direction, high_rpm, low_rpm, published) in FALLS.items():
        specs = MachineSpec(base=name), MachineSpec(base=name, friction_torque_nm=0)
        maps = [load_machine(spec).map(direction) for spec in specs]
        ours, without = (_peak(one, high_rpm)[0] - _peak(one, low_rpm)[0] for one in maps)
        kind, band = (Kind.FITTED, None) if name == FITTED_MACHINE else (Kind.PREDICTION, POINTS)
        falls[f"{label}, {high_rpm} to {low_rpm} rpm"] = Figure(published, ours, kind, band, 1)
        bare[label] = f"{without:.1f}"
    for label, name, published in ("bare", "", "85"), ("coated", "-coated", "110"):
        flow_m3h = _peak(load_machine(FITTED_MACHINE + name).turbine, 1000)[1]
        flows[f"BEP flow of the {label} FL080-210 at 1000 rpm, m³/h"] = Figure(
            published, flow_m3h, Kind.PREDICTION, digits=0
        )
    return Section(
        "Efficiency at low speed",
        [
            "The table shows the percentage points of peak efficiency lost between two speeds. "
            "The FL080-210 was measured on a test rig (Lugauer 2024, section 4.1.6). The HPT "
            "4910's values are the manufacturer's (table 12). The Froyennes turbine stayed "
            "between 0.70 and 0.71, so its value is an upper limit.",
            Rows(falls),
            "**The evidence is divided, but the default probably underrates a good machine at low "
            "speed.** The one target met is weak evidence: our loss is twice the manufacturer's, "
            "and zero loss would pass too. The friction of bearings and seals is fitted to the "
            "first row. It cannot explain the coated machine's larger loss, since that machine "
            "has the same bearings and more power. With `friction_torque_nm = 0`, only the "
            f"Reynolds correction remains, and the rows become {', '.join(bare.values())}. That "
            "is closer for the two larger machines, but far off for the FL080-210.",
            "As on the rig, friction also moves the BEP to a higher flow than the affinity laws "
            "give:",
            Rows(flows),
        ],
        measured=True,
    )
