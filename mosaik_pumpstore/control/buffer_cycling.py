"""A turbine that runs in spells, with a small battery that follows the load."""

from mosaik_pumpstore.control.cycle import cycle_of
from mosaik_pumpstore.control.strategy import Context, Situation, Strategy
from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.kernel.command import NEAREST, Command


class BufferCycling(Strategy):
    """Starts the turbine when the battery is low and stops it when the battery is nearly full."""

    needs = frozenset({"buffer"})

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        site = context.outlook.spec if context.outlook else None
        if context.store.device != "pumpstore" or getattr(site, "priority", None) == "battery":
            raise InputError(
                '"buffer-cycling" is for a pumpstore that acts first (priority = "pumpstore"), '
                'beside a battery on "self-consumption" that takes what the turbine leaves'
            )
        self._turbine_kw = cycle_of(context.store, context.control.run_at).discharge.setpoint_kw
        self._was_called = False

    def command(self, now: Situation) -> Command:
        surplus_kw = now.generation_kw - now.load_kw
        if self._is_called(now):
            return Command(min(-self._turbine_kw, surplus_kw), NEAREST)
        return Command(max(surplus_kw, 0.0))

    def remember(self, then: Situation, delivered_kw: float, relief: float) -> None:
        self._was_called = self._is_called(then)

    def _is_called(self, now: Situation) -> bool:
        control = self.context.control
        if now.generation_kw >= now.load_kw:
            return False
        if self._was_called:
            return now.buffer_soc < control.buffer_high_soc - 1e-9
        return now.buffer_soc <= control.buffer_low_soc + 1e-9
