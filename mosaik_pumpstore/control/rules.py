"""The strategies that need neither memory nor a forecast."""

from mosaik_pumpstore.control.strategy import ArrayStrategy, Context, Situation, where
from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.grid.connection import TRACE_EUR_PER_MWH, MeterSpec
from mosaik_pumpstore.kernel.command import AT_LEAST, AT_MOST, NEAREST, Command


class SelfConsumption(ArrayStrategy):
    """Charges with the surplus and covers the deficit (Lugauer 2021, eq. 4 and 5)."""

    elementwise = True
    PER_STORE = ()

    def command(self, now: Situation) -> Command:
        return Command(now.generation_kw - now.load_kw)


class Community(ArrayStrategy):
    """Charges with the surplus of its whole community, and covers the members' deficit."""

    needs = frozenset({"community"})
    elementwise = True
    PER_STORE = ("_export_limit_kw", "_least_sell_eur_per_mwh")

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        meter = context.outlook.spec.meter if context.outlook else MeterSpec()
        self._export_limit_kw = meter.most_export_kw
        self._least_sell_eur_per_mwh = meter.curtail_below_eur_per_mwh - TRACE_EUR_PER_MWH

    def command(self, now: Situation) -> Command:
        # The other members can receive only what the site may feed in.
        stopped = 1000 * now.sell_eur_per_kwh < self._least_sell_eur_per_mwh
        most_kw = where(stopped, 0.0, self._export_limit_kw)
        others_kw = where(now.community_kw < most_kw, now.community_kw, most_kw)
        return Command(now.generation_kw - now.load_kw - others_kw)


class External(ArrayStrategy):
    """Follows `P_set[MW]` as nearly as the machine can."""

    needs = frozenset({"setpoint"})
    PER_STORE = ()

    def command(self, now: Situation) -> Command:
        return Command(now.setpoint_kw, NEAREST)


class PeakShaving(ArrayStrategy):
    """Covers the import above `peak_kw`, and recharges with the headroom below it."""

    elementwise = True
    PER_STORE = ("_peak_kw",)

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        if context.control.peak_kw is None:
            raise InputError(
                'the strategy "peak-shaving" needs control.peak_kw, the site\'s target peak '
                "import: try the present peak minus the store's discharging power"
            )
        self._peak_kw = context.control.peak_kw

    def command(self, now: Situation) -> Command:
        room_kw = self._peak_kw + now.generation_kw - now.load_kw
        # A small excess in the dead band would set the month's peak, so the turbine runs anyway.
        return Command(room_kw, where(room_kw < 0, AT_LEAST, AT_MOST))
