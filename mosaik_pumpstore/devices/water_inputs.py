"""A plant's mosaik inputs and outputs for water with other uses."""

from mosaik_pumpstore.devices.kind import Attribute, outputs

_ADDED = ", added to the settings' value; sources are summed."
WATER_INPUTS = {
    "inflow[m3_per_s]": f"Inflow to the upper reservoir{_ADDED}",
    "lower_inflow[m3_per_s]": f"Inflow to the lower reservoir{_ADDED}",
    "withdrawal[m3_per_s]": f"Withdrawal from the upper reservoir{_ADDED}",
    "lower_withdrawal[m3_per_s]": f"Withdrawal from the lower reservoir{_ADDED}",
}
WATER_ATTRIBUTES = [
    *(Attribute(name, "in", meaning) for name, meaning in WATER_INPUTS.items()),
    *outputs(
        {
            "P_lift[MW]": "Power to pump the same water in the baseline without storage.",
            "withdrawn[m3_per_s]": "Withdrawal served by the upper reservoir.",
            "lower_withdrawn[m3_per_s]": "Withdrawal served by the lower reservoir.",
            "shortfall[m3_per_s]": "Unserved withdrawal; negative while catching up after the "
            "pump's run-up.",
            "reserve_shortfall[m3]": "Volume missing from the reserves.",
        }
    ),
]
