"""Bringing a saved network to the format of the installed pandapower."""

from pathlib import Path

import pandapower
import pandas as pd
from pandapower import convert_format, pandapowerNet

from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.requirements import release

# pandapower 3.5.5 raised the format's number to this, and converts nothing on the way from 3.1.
_NEWEST_KNOWN = (3, 3, 0)
_PLAIN_TABLES = {"bus", "line", "trafo", "switch", "ext_grid", "load", "sgen", "storage"}
_PLAIN_TABLES |= {"bus_geodata", "line_geodata", "poly_cost", "pwl_cost"}


def converted(net: pandapowerNet, path: Path) -> pandapowerNet:
    """Convert a network in place. An old pandapower would overlook what a newer format adds."""
    saved, own = release(str(net.get("format_version"))), release(pandapower.__format_version__)
    if saved > own:
        doubt = _not_plain(net) if own < (3, 1) and saved <= _NEWEST_KNOWN else ""
        if saved > _NEWEST_KNOWN or doubt:
            raise InputError(
                f"{path}: its format {net.format_version!s:.20} is newer than pandapower "
                f"{pandapower.__version__} reads{doubt and f', which could misread its {doubt}'}: "
                "use a network saved by that release, or a newer pandapower. If your workflow "
                "needs the old one, run the Feeder from a second environment with `pumpstore serve`"
            )
        if own < (3, 1):
            net.load["const_z_percent"] = net.load["const_i_percent"] = 0.0
            # It could not add a generator to a table with a flag that it does not know.
            for table in ("sgen", "gen"):
                net[table] = net[table].drop(columns="reactive_capability_curve", errors="ignore")
        if own < (3,) <= saved:
            net.trafo["tap_phase_shifter"] = False
            net.user_pf_options = {"calculate_voltage_angles": True}  # the default from 3 on
        net.format_version = pandapower.__format_version__
    return convert_format(net)


def _not_plain(net: pandapowerNet) -> str:
    """Name what may mean something else in another format, if there is any."""
    tables = {name for name, table in net.items() if isinstance(table, pd.DataFrame) and len(table)}
    others = sorted(name for name in tables - _PLAIN_TABLES if not name.startswith("res_"))
    taps = net.trafo.dropna(subset=["tap_pos", "tap_side"])
    newer = net.trafo.filter(regex="^tap_dependency|^tap2_|^leakage_")
    found = {
        f"table {', '.join(others):.60}": others,
        "power flow options": net.get("user_pf_options"),
        "loads that depend on the voltage": net.load.filter(like="const_").any(axis=None),
        "transformers' further taps or impedances": newer.any(axis=None),
        "taps off their neutral position": (taps.tap_pos != taps.tap_neutral).any(),
    }
    return " and ".join(name for name, is_there in found.items() if is_there)
