"""What the results say about water hammer: where and when, what helps, and what was assumed."""

from collections.abc import Sequence

from mosaik_pumpstore.hydraulics.operating_points import Duty
from mosaik_pumpstore.hydraulics.penstock import UNFAVOURABLE_VALVE
from mosaik_pumpstore.hydraulics.spec import HydraulicSpec, PenstockSpec, PipeSpec
from mosaik_pumpstore.hydraulics.transients import cases
from mosaik_pumpstore.hydraulics.transients.rotors import assumed_inertia_kg_m2
from mosaik_pumpstore.hydraulics.transients.surges import AT_REST, Setting, Surge


def on_highest(setting: Setting, surges: Sequence[Surge], worst: Surge, station: int) -> str:
    note = f"the highest pressure occurs {_place(setting, station)} {worst.event}"
    note += f", with {_valve(setting.keys)}"
    if end := _early_end(setting, surges):
        note += f"; the true peak is not known and may be far higher, as {end}"
    remedies = _stronger_pipe(setting, station)
    if worst.event != AT_REST:
        remedies += f", and {_remedies(setting.keys, worst.event)} may lower it"
    return f"{note}; {remedies}"


def on_lowest(setting: Setting, surges: Sequence[Surge], worst: Surge, station: int) -> str:
    note = f"the lowest gauge pressure occurs {_place(setting, station)} {worst.event}"
    note += "" if setting.keys.profile else ", on an even slope (assumed: give penstock.profile)"
    if end := _early_end(setting, surges):
        note += f"; {end}"
    if worst.highest_bar[station] < setting.least_bar:
        if setting.least_bar > 0 and not setting.keys.profile:
            return f"{note}; a limit above 0 needs a profile that ends below the water's level"
        return f"{note}; the pipe lies too high there, and must be laid lower"
    return (
        note
        if worst.event == AT_REST
        else f"{note}; {_remedies(setting.keys, worst.event)} may raise it"
    )


def assumptions(spec: HydraulicSpec, sets: Sequence[Duty]) -> list[str]:
    keys, assumed = spec.penstock, []
    if not (keys.valve or keys.valve_losses):
        assumed.append(f"a {UNFAVOURABLE_VALVE} valve, usually the least favourable kind")
    if not keys.profile:
        assumed.append("an even slope")
    if keys.has_own_pipe:
        assumed.append(f"a pipe of {keys.material} for {keys.pressure_rating_bar:g} bar")
    for duty, key in zip(sets, ("inertia_kg_m2", "turbine_inertia_kg_m2"), strict=False):
        if getattr(spec, key) is None and duty.machine.kind != "pelton":
            assumed.append(f"{key} = {assumed_inertia_kg_m2(duty):.2g}, half of Thorley's estimate")
    if spec.turbine and keys.non_return_valve is None:
        assumed.append("a non-return valve at the pump")
    if keys.air_vessel_m3:
        assumed.append(f"a vessel with {100 * keys.air_vessel_air_share:g} % of air at rest")
    if any(duty.map for duty in sets):
        assumed.append("published curves of other pumps outside the machine's normal range")
    return [f"water hammer assumes {'; '.join(assumed)}"] if assumed else []


def _stronger_pipe(setting: Setting, station: int) -> str:
    """Name the key that sets the limit at a station."""
    keys, limit_bar = setting.keys, setting.line.ratings_bar[station]
    given: dict[str, PipeSpec] = {"penstock": keys} if keys.has_own_pipe else {}
    given |= {f"penstock.sections.{at}": section for at, section in enumerate(keys.sections)}
    stem, spec = next(
        each
        for each, pipe in zip(given.items(), setting.line.penstock.pipes, strict=True)
        if pipe.pressure_rating_bar == limit_bar
    )
    if limit_bar < spec.pressure_rating_bar:
        return f"{stem}.wall_mm is too thin for the rating, so a thicker wall allows more"
    return f"a higher {stem}.pressure_rating_bar allows more"


def _place(setting: Setting, station: int) -> str:
    distances_m = setting.line.distances_m
    if station == len(distances_m) - 1:
        return "at the upper reservoir"
    distance_m = distances_m[station]
    return f"{distance_m:.0f} m from the machine" if distance_m > 0.5 else "at the machine"


def _valve(keys: PenstockSpec) -> str:
    kind = f"a {keys.valve} valve" if keys.valve else f"a {UNFAVOURABLE_VALVE} valve (assumed)"
    valve = "the given valve" if keys.valve_losses else kind
    return f"{valve} that shuts in {keys.valve_closing_s:g} s"


def _early_end(setting: Setting, surges: Sequence[Surge]) -> str | None:
    for surge in surges:
        if not surge.holds:
            what = "the oscillations outlast the solver's step limit"
            if surge.lowest_bar.min() <= setting.vapour_bar:
                what = "the water column separates"
            elif surge.air_share >= 1:
                what = "the air vessel runs empty"
            return f"{what} {surge.event}, where the simulation ends"
    return None


def _remedies(keys: PenstockSpec, event: str) -> str:
    vessel = f"{'a larger' if keys.air_vessel_m3 else 'an'} air vessel (penstock.air_vessel_m3)"
    slower = "a longer penstock.valve_closing_s"
    if event == cases.TRIP:
        return f"{vessel}, a flywheel (inertia_kg_m2) or {slower}"
    if event == cases.REJECTION:
        return f"{slower}, {vessel} or a flywheel on the turbine"
    return f"{slower}, a gentler penstock.valve or {vessel}"
