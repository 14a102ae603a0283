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
_PLAIN_TABLES |= {"bus_geodata", "line_geodata"}


def converted(net: pandapowerNet, path: Path) -> pandapowerNet:
    """Convert a network in place. An old pandapower would overlook what a newer format adds."""
    saved, own = release(str(net.get("format_version"))), release(pandapower.__format_version__)
    if saved > own:
        if saved > _NEWEST_KNOWN or not (own >= (3, 1) or _is_plain(net)):
            raise InputError(
                f"{path}: its format {net.format_version!s:.20} is newer than pandapower "
                f"{pandapower.__version__} reads; use a network saved by that release, or "
                "upgrade: pip install --upgrade pandapower"
            )
        if own < (3, 1):
            net.load["const_z_percent"] = net.load["const_i_percent"] = 0.0
        if own < (3,) <= saved:
            net.trafo["tap_phase_shifter"] = False
            net.user_pf_options = {"calculate_voltage_angles": True}  # the default from 3 on
        net.format_version = pandapower.__format_version__
    return convert_format(net)


def _is_plain(net: pandapowerNet) -> bool:
    """Whether it means the same in every format: basic elements, constant powers, neutral taps."""
    tables = {name for name, table in net.items() if isinstance(table, pd.DataFrame) and len(table)}
    taps = net.trafo.dropna(subset="tap_pos")
    return not (
        {name for name in tables if not name.startswith("res_")} - _PLAIN_TABLES
        or net.get("user_pf_options")
        or net.load.filter(like="const_").any(axis=None)
        or net.trafo.filter(regex="^tap_dependency|^tap2_|^leakage_").any(axis=None)
        or (taps.tap_pos != taps.tap_neutral).any()
    )
