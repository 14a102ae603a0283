"""From a scenario's settings to the network that is solved."""

from collections.abc import Sequence
from typing import NamedTuple

import pandapower
from pandapower import pandapowerNet

from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.grid.laws import TapChanger
from mosaik_pumpstore.grid.network import taps
from mosaik_pumpstore.grid.network.background import Background
from mosaik_pumpstore.grid.network.behaviour import add_laws, add_zip_shares
from mosaik_pumpstore.grid.network.controllers import Controllers
from mosaik_pumpstore.grid.network.doubts import free_of_limits, tell_doubts, tell_fixed_taps
from mosaik_pumpstore.grid.network.loading import load_network
from mosaik_pumpstore.grid.network.options import keep_what_matters
from mosaik_pumpstore.grid.network.reinforcing import reinforce
from mosaik_pumpstore.grid.network.repairs import check_branches, mend_lines, mend_taps
from mosaik_pumpstore.grid.network.saved_series import SavedSeries
from mosaik_pumpstore.grid.notes import Notes, some
from mosaik_pumpstore.grid.pandapower_logging import pandapower_silenced
from mosaik_pumpstore.grid.spec import GridSpec


class Prepared(NamedTuple):
    """In `net`, an element with a profile has no power, and no load depends on the voltage."""

    net: pandapowerNet
    sha256: str | None
    background: Background
    tap_changers: list[TapChanger]


def prepare(
    spec: GridSpec,
    timezone: str,
    clock_s: tuple[float, float] | None,
    generator_buses: Sequence[int],
    notes: Notes,
) -> Prepared:
    """`clock_s` is the run's start and step, if it has them."""
    net, sha256, saved, seeded = load_network(spec.network)
    if seeded:
        notes.note(
            "its builder uses random numbers with a fixed seed, so this is one of many such "
            "networks"
        )
    if saved and not spec.controllers:
        notes.warn(
            "its saved controllers are not run, as grid.controllers is false: taps and setpoints "
            f"stay as they were saved for {some([controller.title for controller in saved])}"
        )
    try:
        check_branches(net, spec.network)
        reinforce(net, spec, notes)
        mend_lines(net, notes)
        mend_taps(net, notes)
        series = SavedSeries(spec, timezone, clock_s, notes)
        controllers = Controllers(net, saved if spec.controllers else (), series, notes)
        changers = taps.from_scenario(net, spec, notes)
        changers |= controllers.tap_changers(replaced=changers)

        with pandapower_silenced():
            for bus in generator_buses:
                pandapower.create_gen(net, bus, p_mw=0.0)
        background = Background(net, spec, timezone, controllers, notes)
        add_laws(net, background.elements, spec, controllers, notes)
        add_zip_shares(net, background.elements, spec.network, notes)
        free_of_limits(net, background, notes)
        keep_what_matters(net, notes)
        controllers.tell()
        tell_fixed_taps(net, changers, notes)
        tell_doubts(net, background, spec, notes)
    except (AttributeError, KeyError, TypeError) as error:
        raise InputError(
            f"{spec.network}: a table of the network is damaged ({error}); "
            "check that pandapower.runpp solves the network"
        ) from error
    net.pop("profiles", None)
    return Prepared(net, sha256, background, [changers[key] for key in sorted(changers)])
