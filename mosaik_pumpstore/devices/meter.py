"""The meter at a site's connection point."""

from mosaik_pumpstore.control.import_limit import ImportLimit
from mosaik_pumpstore.devices.kind import (
    COUNTERS,
    NET_INPUTS,
    Attribute,
    Description,
    DeviceKind,
    outputs,
    signed,
)
from mosaik_pumpstore.grid.connection import MeterSpec

METER_INPUTS = {
    "P_load[MW]": "Devices' consumption; sources are summed.",
    "P_gen[MW]": "Devices' generation; sources are summed.",
    "Q_load[MVar]": "Reactive power that devices draw; sources are summed.",
    "P_lift[MW]": "A plant's `P_lift[MW]`, for the baseline without storage.",
    "sell[EUR_per_MWh]": "The feed-in price; required with `curtail_below_eur_per_kwh`.",
}
# In the order of `meter_row`.
METER_OUTPUTS = {
    "P_load[MW]": "Import from the grid.",
    "P_gen[MW]": "Export to the grid.",
    "Q_load[MVar]": "Reactive power drawn from the grid.",
    "P_demand[MW]": "The loads, without stores.",
    "P_generation[MW]": "Generation before curtailment, without stores.",
    "P_curtailed[MW]": "Surplus beyond the export limit, at too low a price, or on an island.",
    "P_unserved[MW]": "Demand that an island cannot meet.",
    "P_backup[MW]": "Power from an island's backup generator.",
    "P_store[MW]": "Net import with storage minus that without.",
    "Q_store[MVar]": "The stores' share of the reactive power.",
    "P_curtailed_without_storage[MW]": "Curtailment in the baseline without storage.",
}
LIMIT_COLUMN = "limit_P_load[MW]"
"""The lowest import limit in a step. It is logged only if the limit is a series."""
STOPPED_COLUMN = "feed_in_stopped"
"""1 while the price is below the site's threshold. It is logged last, and only if there is one."""
METER = DeviceKind(
    name="meter",
    model_name="Meter",
    meaning="A site's connection point. It recognises this package's stores, and so also computes "
    "the baseline without storage.",
    spec=MeterSpec,
    columns=list(METER_OUTPUTS)[:-3],
    attributes=[
        *NET_INPUTS,
        *(Attribute(name, "in", meaning) for name, meaning in METER_INPUTS.items()),
        *signed("P_net", "out", "Import less export."),
        *outputs(METER_OUTPUTS | COUNTERS),
    ],
)


def describe_meter(
    site: str, spec: MeterSpec, limit: ImportLimit, clock_s: tuple[float, float]
) -> Description:
    """`clock_s` is the start of the run and the length of its steps."""
    about = METER.describe(site, spec, limit.facts(*clock_s))
    if limit.source:
        about["columns"].append(LIMIT_COLUMN)
    if spec.curtail_below_eur_per_kwh is not None:
        about["columns"].append(STOPPED_COLUMN)
    return about
