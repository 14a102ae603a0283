"""A turbine that runs intermittently, with a small battery that follows the load."""

from mosaik_pumpstore.control.catalogue import BUFFER_CYCLING_NEEDS
from mosaik_pumpstore.control.strategy import ArrayStrategy, Context, Situation, where
from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.kernel.command import AT_MOST, NEAREST, Command


class BufferCycling(ArrayStrategy):
    """Starts the turbine when the battery is low and stops it when the battery is nearly full."""

    needs = frozenset({"buffer"})
    PER_STORE = ("_turbine_kw", "_low_soc", "_high_soc", "_was_called")

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        if context.store.device != "pumpstore":
            raise InputError(BUFFER_CYCLING_NEEDS)
        self._turbine_kw = context.store.cycle(context.control.run_at).discharge.setpoint_kw
        self._low_soc = context.control.buffer_low_soc + 1e-9
        self._high_soc = context.control.buffer_high_soc - 1e-9
        self._was_called = False

    def command(self, now: Situation) -> Command:
        surplus_kw, is_called = now.generation_kw - now.load_kw, self._is_called(now)
        turbine_kw = where(surplus_kw < -self._turbine_kw, surplus_kw, -self._turbine_kw)
        power_kw = where(is_called, turbine_kw, where(surplus_kw > 0, surplus_kw, 0.0))
        return Command(power_kw, where(is_called, NEAREST, AT_MOST))

    def remember(self, then: Situation, delivered_kw: float, relief: float) -> None:
        self._was_called = self._is_called(then)

    def _is_called(self, now: Situation) -> bool:
        soc = now.buffer_soc
        is_low = where(self._was_called, soc < self._high_soc, soc <= self._low_soc)
        return is_low & (now.generation_kw < now.load_kw)
