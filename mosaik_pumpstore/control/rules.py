"""The strategies that need neither memory nor a forecast."""

from mosaik_pumpstore.control.strategy import Situation, Strategy
from mosaik_pumpstore.plant.command import NEAREST, Command


class SelfConsumption(Strategy):
    """Charges with the surplus and covers the deficit (Lugauer 2021, eq. 4 and 5)."""

    elementwise = True

    def command(self, now: Situation) -> Command:
        return Command(now.generation_kw - now.load_kw)


class External(Strategy):
    """Follows `P_set[MW]` as nearly as the machine can."""

    needs = frozenset({"setpoint"})

    def command(self, now: Situation) -> Command:
        return Command(now.setpoint_kw, NEAREST)
