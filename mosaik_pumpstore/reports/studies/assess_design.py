"""An assessment's designs in words, and as tables to hand to a supplier."""

from mosaik_pumpstore.reports.page import Table
from mosaik_pumpstore.reports.verdict import round_trip_text
from mosaik_pumpstore.results.cautions import ends_fuller
from mosaik_pumpstore.results.summary import Summary
from mosaik_pumpstore.results.wording import fixed, number, percent

_REGULATIONS = {
    "speed": "speed control by a regenerative frequency converter",
    "throttle": "an induction machine on the grid, with a throttle valve",
    "fixed": "an induction machine on the grid, at one operating point",
}
_KEPT_WATER = " over the run, lowered by the water that is still stored at its end"
_MATERIALS = {"pe": "PE", "pvc": "PVC", "grp": "GRP"}


def in_short(option: Summary) -> str:
    """Name a design's stores by their sizes."""
    parts = []
    if plant := option.get("plant"):
        motors = f"{plant['units']} × " * (plant["units"] > 1) + f"{number(plant['motor_kw'])} kW"
        parts.append(f"a plant of {motors} and {number(plant['cycle_volume_m3'])} m³")
    if battery := option["design"].get("battery"):
        sizes = f"{number(battery['capacity_kwh'])} kWh and {number(battery['power_kw'])} kW"
        parts.append(f"a battery of {sizes}")
    return " with ".join(parts)


def plant_table(option: Summary, currency: str) -> Table:
    plant, keys, figures = (
        option["plant"],
        option["design"]["pumpstore"],
        option["site"]["pumpstore"],
    )
    pipe, surge = plant["pipes"][0], keys["penstock"]
    stages = f"{plant['stages']} stages" if plant["stages"] > 1 else "one stage"
    turbine = _best_point(plant["turbine"]) + f" ({plant['turbine_data']}"
    if error := plant["prediction_error"]:
        turbine += (
            f"; its head may be {percent(error['head_rms'])} off, so ask for the maker's curve"
        )
    material = _MATERIALS.get(pipe["material"], pipe["material"].replace("-", " "))
    vessel_m3, lower_m3 = surge.get("air_vessel_m3"), plant["lower_volume_m3"]
    vessel = f"an air vessel of {number(1000 * vessel_m3)} litres" if vessel_m3 else "no air vessel"
    keeps_water = ends_fuller(figures)
    rows = [
        ["Pump", f"{_best_point(plant['pump'])}, {stages}"],
        ["Highest speed", fixed(plant["most_speed_rpm"], 0, "rpm in operation")],
        ["As a turbine", f"{turbine})"],
        ["Units", f"{plant['units']}" + " in parallel" * (plant["units"] > 1)],
        ["Drive", f"{number(plant['motor_kw'])} kW, {_REGULATIONS[plant['regulation']]}"],
        ["Power", f"pumps at {_band(plant, 'pump')}, and generates {_band(plant, 'turbine')}"],
        [
            "Pipe",
            f"{number(pipe['length_m'])} m of {material}, {number(1000 * pipe['diameter_m'])} mm "
            f"inside, PN {pipe['pressure_rating_bar']:g}",
        ],
        [
            "Water hammer protection",
            f"a valve that closes in {surge['valve_closing_s']:g} s, {vessel}",
        ],
        ["Upper reservoir", f"{number(plant['volume_m3'])} m³"],
        ["Lower reservoir", f"{number(lower_m3)} m³" if lower_m3 else "the lake or river"],
        ["Stored energy", f"{number(plant['capacity_kwh'])} kWh in the water"],
        ["Strategy", _strategy(keys, currency)],
        ["Round-trip efficiency", round_trip_text(figures) + _KEPT_WATER * keeps_water],
        ["Output", fixed(figures["out_kwh"], 0, "kWh over the run")],
    ]
    return Table(["Part", "Specification"], rows, "The pumped store")


def battery_table(option: Summary, currency: str) -> Table:
    keys, figures = option["design"]["battery"], option["site"]["battery"]
    rows = [
        ["Usable capacity", f"{number(keys['capacity_kwh'])} kWh"],
        ["Power", f"{number(keys['power_kw'])} kW"],
        ["Strategy", _strategy(keys, currency)],
        ["Output", fixed(figures["out_kwh"], 0, "kWh over the run")],
    ]
    if first := option["design"].get("priority"):
        rows.append(["Order", f"it acts {'before' if first == 'battery' else 'after'} the plant"])
    return Table(["Part", "Specification"], rows, "The battery")


def _best_point(point: Summary) -> str:
    return (
        f"{number(point['flow_m3h'])} m³/h at {number(point['head_m'])} m and "
        f"{number(point['speed_rpm'])} rpm, efficiency {percent(point['efficiency'])}"
    )


def _band(plant: Summary, mode: str) -> str:
    ends = dict.fromkeys(number(plant[f"{mode}_{end}_kw"]) for end in ("min", "max"))
    return f"{' to '.join(ends)} kW"


def _strategy(keys: Summary, currency: str) -> str:
    name, control = keys.get("strategy", "self-consumption"), keys.get("control", {})
    if name == "price-threshold" and "charge_below_eur_per_kwh" in control:
        low, high = (control[f"{key}_eur_per_kwh"] for key in ("charge_below", "discharge_above"))
        return f"charges at up to {low:.3f} and discharges from {high:.3f} {currency}/kWh"
    if name == "price-threshold":
        cycles = control.get("cycles_per_day", 1)
        return f"follows each day's prices, in up to {cycles} cycle{'s' * (cycles > 1)} a day"
    if name == "peak-shaving":
        return f"limits the import to {number(control['peak_kw'])} kW"
    return "the user's own" if ":" in name else name
