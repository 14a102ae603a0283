"""The power flow options that are saved with a network: which matter, and which do not."""

from pandapower import pandapowerNet

from mosaik_pumpstore.grid.network.labels import in_service, numbers
from mosaik_pumpstore.grid.notes import Notes

# These say how to reach the answer, or are acted on before pandapower sees the network.
_OF_THE_METHOD = (
    "algorithm max_iteration tolerance_mva numba lightsim2grid recycle use_umfpack permc_spec "
    "v_debug only_v_results check_connectivity run_control voltage_depend_loads mode ac"
)


def keep_what_matters(net: pandapowerNet, notes: Notes) -> None:
    """Drop the options that do not change the result, since some would rule out a fast solver."""
    saved = net.get("user_pf_options") or {}
    if not saved:
        return
    if not saved.get("ac", True):
        notes.warn("the saved option ac=False is dropped: the power flow is always an AC one")
    generators, static = in_service(net, "gen"), in_service(net, "sgen")
    has_q_limits = any(
        numbers(rows, column).notna().any()
        for rows in (generators, static)
        for column in ("min_q_mvar", "max_q_mvar", "id_q_capability_characteristic")
    )
    sources = [in_service(net, "ext_grid"), generators, in_service(net, "xward")]
    weighted = [int((numbers(rows, "slack_weight") > 0).sum()) for rows in sources]
    idle = {
        "enforce_q_lims": not has_q_limits,
        "distributed_slack": len(sources[0]) == 1 and weighted == [1, 0, 0],
        "trafo_loading": in_service(net, "trafo").empty and in_service(net, "trafo3w").empty,
    }
    dropped = {*_OF_THE_METHOD.split(), *(name for name, is_idle in idle.items() if is_idle)}
    net.user_pf_options = {name: value for name, value in saved.items() if name not in dropped}
    kept = [f"{name}={value!s:.20}" for name, value in net.user_pf_options.items()]
    if kept and kept != ["calculate_voltage_angles=True"]:  # the default, since pandapower 3
        notes.note(f"the power flow uses the network's saved options: {', '.join(kept):.300}")
