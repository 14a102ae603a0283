"""The gallery's plots of networks."""

import numpy as np
from matplotlib.figure import Figure

from mosaik_pumpstore import Result
from mosaik_pumpstore.reports.colours import BLUE, CASE_COLOURS, GREY, INK, LOSS, ORANGE
from mosaik_pumpstore.reports.feeder_map import bus_places
from mosaik_pumpstore.results.run_file import read_run
from mosaik_pumpstore.results.wording import CASE_NAMES
from pictures.style import legend, panels


def weak_feeder(result: Result) -> tuple[Figure, str]:
    figure, axes = panels()
    hours = np.arange(1600) / 4
    for case, colour in CASE_COLOURS.items():
        loading = result.flows[f"grid.feeder.{case}.trafo_loading_max[%]"].nlargest(len(hours))
        axes.plot(hours, loading, c=colour, lw=2.5, label=CASE_NAMES[case].capitalize())
    axes.axhline(100, c=LOSS, lw=1.2, ls="--", label="Rating")
    axes.set(
        xlabel="Time per year above this loading (h)",
        ylabel="Transformer loading (%)",
        xlim=(0, 400),
    )
    legend(figure)
    before, after = (result.summary["grid"][case]["trafo_overload_hours"] for case in CASE_COLOURS)
    return figure, f"**The stores cut the overload from {before:.0f} to {after:.1f} hours a year.**"


def solar_suburb(result: Result) -> tuple[Figure, str]:
    assert result.folder is not None
    devices = read_run(result.folder)["devices"].values()
    (facts,) = (each["facts"] for each in devices if each["device"] == "feeder")
    places_m, _ = bus_places(facts)
    by_index = dict(zip((bus["index"] for bus in facts["buses"]), places_m, strict=True))
    gap = (np.nan, np.nan)
    lines = np.vstack(
        [(by_index[each["from"]], by_index[each["to"]], gap) for each in facts["branches"]]
    )
    (station,) = (by_index[each["to"]] for each in facts["branches"] if each["kind"] == "trafo")
    figure, row = panels(1, 2, 420, sharey=True)
    shares = []
    for axes, case in zip(row, CASE_COLOURS, strict=True):
        worst = facts["worst"][case]
        rises = np.array(worst["voltage_rise_percent"], float) > 3
        too_high = np.array(worst["vm_max_pu"], float) > 1.1
        axes.plot(*lines.T, c=GREY, lw=1)
        for chosen, colour, size, name in (
            (~rises, BLUE, 5, "Voltage rise up to 3 %"),
            (rises & ~too_high, ORANGE, 5, "Rise above 3 %"),
            (too_high, LOSS, 8, "Voltage above 1.1 pu"),
        ):
            axes.plot(*places_m[chosen].T, "o", c=colour, ms=size, mew=0, label=name)
        axes.plot(*station, "s", c=INK, ms=9, label="Station")
        axes.set(title=CASE_NAMES[case].capitalize(), xlabel="East (m)", aspect="equal")
        shares.append(100 * rises.mean())
    row[0].set_ylabel("North (m)")
    legend(figure)
    before, after = (result.summary["grid"][case] for case in CASE_COLOURS)

    def change(key: str, form: str) -> str:
        return f"from {before[key]:{form}} to {after[key]:{form}}"

    return figure, (
        f"**Stores that serve self-consumption hardly lower the voltage: {shares[1]:.0f} % of the "
        f"buses still break the 3 % rule on voltage rise.** The time above 1.1 pu falls "
        f"{change('voltage_violation_hours', 'g')} h, the time beyond the rule "
        f"{change('voltage_rise_hours', ',g')} h, the highest voltage "
        f"{change('vm_max_pu', '.3f')} pu, the highest rise "
        f"{change('voltage_rise_max_percent', '.1f')} %, and the peak transformer loading "
        f"{change('trafo_loading_max_percent', '.0f')} %."
    )
