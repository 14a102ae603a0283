"""Plants and batteries in MIDAS scenarios. Only `PumpStoreModule` is public."""

from mosaik_pumpstore.midas.module import PumpStoreModule

__all__ = ["PumpStoreModule"]
