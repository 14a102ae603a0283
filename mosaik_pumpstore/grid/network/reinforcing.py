"""A scenario's reinforcement: cables beside lines, and transformers of another rating."""

from pandapower import pandapowerNet

from mosaik_pumpstore.grid.network.labels import Labels, set_cells, titles
from mosaik_pumpstore.grid.notes import Notes, some
from mosaik_pumpstore.grid.spec import GridSpec

_RATINGS = {"trafo": ["sn_mva"], "trafo3w": ["sn_hv_mva", "sn_mv_mva", "sn_lv_mva"]}


def reinforce(net: pandapowerNet, spec: GridSpec, notes: Notes) -> None:
    added, rated = [], []
    lines = Labels(net, ["line"], "line")
    cables = lines.each_once(spec.parallel_lines.items(), "grid.parallel_lines")
    for (table, number), count in cables.items():
        net.line.at[number, "parallel"] += count
        added.append(f"{count} beside {titles(net, table, [number])[0]}")
    if added:
        notes.note(f"parallel cables of the same type are added: {some(added)}")

    transformers = Labels(net, _RATINGS, "transformer")
    ratings = transformers.each_once(spec.transformer_kva.items(), "grid.transformer_kva")
    for (table, number), kva in ratings.items():
        row = net[table].loc[number]
        saved_kva = 1000 * float(row[_RATINGS[table][0]])
        # The other impedances and losses are in percent of the rating already.
        scaled = {c: float(row[c]) * kva / saved_kva for c in (*_RATINGS[table], "pfe_kw")}
        set_cells(net, (table, number), std_type=None, **scaled)
        rated.append(f"{titles(net, table, [number])[0]} from {saved_kva:g} to {kva:g} kVA")
    if rated:
        notes.note(
            "transformers get a new rating; their per-unit impedance and losses are assumed "
            f"unchanged: {some(rated)}"
        )
    changed = [*cables, *ratings]
    if idle := [titles(net, t, [n])[0] for t, n in changed if not net[t].in_service.at[n]]:
        notes.warn(f"reinforcing what is out of service changes nothing: {some(idle)}")
