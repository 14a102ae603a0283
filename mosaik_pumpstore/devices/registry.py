"""All kinds of device, by their names."""

from mosaik_pumpstore.devices.battery import BATTERY
from mosaik_pumpstore.devices.meter import METER
from mosaik_pumpstore.devices.plant import PLANT
from mosaik_pumpstore.devices.series import LOAD, PRICE, PV, WIND

STORE_KINDS = {kind.name: kind for kind in (PLANT, BATTERY)}
"""In their default order of priority."""
SERIES_KINDS = {kind.name: kind for kind in (LOAD, PV, WIND)}
SITE_KINDS = {**SERIES_KINDS, PRICE.name: PRICE, METER.name: METER}
"""All kinds other than stores."""
