"""`Plant`: a pumped-storage plant's steady physics, for notebooks and scripts."""

import math
import textwrap
import warnings
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np

from mosaik_pumpstore.bounds import is_within, shown
from mosaik_pumpstore.devices.store_spec import PumpStoreSpec
from mosaik_pumpstore.errors import InputError, PumpstoreWarning
from mosaik_pumpstore.hydraulics.head_range import VERBS
from mosaik_pumpstore.hydraulics.solution import build_hydraulics
from mosaik_pumpstore.hydraulics.table import MODES, PUMP, TURBINE
from mosaik_pumpstore.kernel.command import AT_LEAST, AT_MOST, LEAST_REQUEST_KW, NEAREST
from mosaik_pumpstore.physics.curves import curve_columns
from mosaik_pumpstore.physics.operating_point import OperatingPoint, bands_kw, point_at
from mosaik_pumpstore.requirements import require
from mosaik_pumpstore.spec import parse

if TYPE_CHECKING:
    import pandas as pd

_POINTS_PER_BAND = 50
_FASTEST_RPM = 1e5


class Plant:
    """A pumped-storage plant in steady operation, with the same physics as in a run.

    Parameters
    ----------
    machine : str or dict
        A name from `pumpstore machine list`, or the keys of a scenario's `machine` table, such as
        a data sheet's `flow_m3h`, `head_m`, `efficiency` and `speed_rpm`.
    head_m : float
        Static head in m. If a reservoir has an area or a level table, the head is measured to its
        floor.
    volume_m3 : float
        Usable volume of the upper reservoir in m³. Not needed if `upper` gives its levels.
    **keys : object
        Any other key of a scenario's `pumpstore` table. The key reference lists all units and
        defaults. The most common keys are:

        - `regulation`: "speed" (a frequency converter, the default), "throttle" (a valve) or
          "fixed" (neither).
        - `units`: the number of identical machines in parallel on the penstock, by default 1.
        - `penstock`: a dict with `diameter_m`, `length_m`, `material`, `fittings` and more. By
          default the slope is 0.15 and the fittings' loss coefficient is 0.5 (Lugauer et al. 2021).
          The default diameter is the smallest standard size that, at the rated flow, loses at
          most 5 % of `head_m` and keeps the velocity within 2 m/s (both assumed).
        - `drive`, `turbine`, `upper` and `lower`.

        Keys that act only over time, such as `strategy` and `costs`, are checked but have no
        effect here. File names are relative to the working folder.

    Raises
    ------
    InputError
        If a key is wrong, or if the machine cannot both pump and generate at this head.

    Warns
    -----
    PumpstoreWarning
        For each entry of `warnings`.

    Notes
    -----
    An operating point is the intersection of the machine's map and the system curve (Lugauer et
    al. 2021). The map follows the affinity laws, with the Reynolds correction of Morabito and
    Hendrick (2019).

    References
    ----------
    - Lugauer, Kainz, Gaderer (2021), Energies 14, 425, doi:10.3390/en14020425.
    - Morabito, Hendrick (2019), Applied Energy 241, 567–579, eq. 6.

    Examples
    --------
    >>> plant = Plant(machine="andritz-est-65-160", head_m=35, volume_m3=460)
    >>> point = plant.operating_point(power_kw=12)
    >>> round(point.flow_m3h), round(point.speed_rpm), round(point.efficiency, 2)
    (85, 2665, 0.68)
    """

    def __init__(
        self,
        machine: str | Mapping[str, object] | None = None,
        head_m: float | None = None,
        volume_m3: float | None = None,
        **keys: object,
    ) -> None:
        named = {"machine": machine, "head_m": head_m, "volume_m3": volume_m3}
        keys |= {key: value for key, value in named.items() if value is not None}
        self._spec = parse(PumpStoreSpec, keys, "Plant")
        self._hydraulics = build_hydraulics(self._spec)
        self.assumptions: tuple[str, ...] = tuple(self._hydraulics.facts()["assumptions"])
        """The values that had to be assumed or predicted, as texts. `print(plant)` shows them."""
        self.warnings = self._hydraulics.warnings
        """Warnings about this plant. Each DataFrame has these and `assumptions` in its `attrs`."""

    def operating_point(
        self, power_kw: float, *, static_head_m: float | None = None, rounding: int | None = None
    ) -> OperatingPoint:
        """Return flow, speed, efficiency and each loss at an electric power.

        Parameters
        ----------
        power_kw : float
            Electric power in kW: positive to pump, negative to generate (with the separate
            `turbine`, if there is one). `math.inf` and `-math.inf` select the maximum power. 0
            gives the mode "standby" with all powers zero, since `sequence.standby_kw` is left out.
        static_head_m : float, optional
            Difference between the water levels in m, for reservoirs whose levels vary. By default
            the middle of the site's range.
        rounding : int, optional
            How to round an infeasible power, as in a strategy's `Command`: `AT_MOST` takes the
            next smaller feasible power (or standby), `NEAREST` the nearest and `AT_LEAST` the next
            larger. Above the power band, all three give the maximum. By default an infeasible
            power is an error.

        Returns
        -------
        OperatingPoint
            `flow_m3h` (negative when generating), `speed_rpm`, `efficiency`,
            `loss_pipe_kw`, `loss_valve_kw`, `loss_machine_kw`, `loss_drive_kw` and more.

        Raises
        ------
        InputError
            If the plant cannot run at this power and no `rounding` is given. The message lists
            the feasible powers to six digits, which is precise enough to pass them back in.

        Notes
        -----
        With `regulation="throttle"`, a valve dissipates the excess head. With "fixed", there is
        only one power for each head and number of units, so pass `math.inf` or a `rounding`. A
        plant with several units runs the number of units that is most efficient.
        """
        is_endless = isinstance(power_kw, Real) and power_kw in (math.inf, -math.inf)
        if not (is_endless or is_within(power_kw, 1e100)):
            hint = ": give several to operating_points" if np.ndim(power_kw) else ""
            raise InputError(f"power_kw should be a number, not {shown(power_kw)}{hint}")
        if rounding not in (None, AT_MOST, NEAREST, AT_LEAST):
            raise InputError(
                "rounding should be mosaik_pumpstore.AT_MOST, NEAREST or AT_LEAST, not "
                + shown(rounding)
            )
        head_m, power_kw = self._head_m(static_head_m), float(power_kw)
        rule = NEAREST if rounding is None else int(rounding)
        point = point_at(self._hydraulics, head_m, power_kw, rule)
        is_the_most = math.isinf(power_kw) and point.units > 0
        # A band's end may be copied from the message, which gives six digits.
        is_met = math.isclose(point.power_kw, power_kw, rel_tol=5e-6, abs_tol=LEAST_REQUEST_KW)
        if rounding is None and not (is_met or is_the_most):
            self._bands(head_m)  # If there is no power band at all, report that instead.
            raise InputError(
                f"power_kw = {power_kw:g}: {self._bands_text(head_m, 6)}. Choose such a power "
                "(negative to generate), or pass rounding=mosaik_pumpstore.NEAREST"
            )
        return point

    def operating_points(
        self,
        power_kw: Iterable[float] | None = None,
        *,
        static_head_m: float | None = None,
        rounding: int | None = None,
    ) -> "pd.DataFrame":
        """Return the operating points at several powers.

        Parameters
        ----------
        power_kw : array-like, optional
            Electric powers in kW, negative for generating. By default both power bands, from
            maximum generation to maximum pumping. The index of a pandas Series is kept.
        static_head_m : float, optional
            As for `operating_point`.
        rounding : int, optional
            As for `operating_point`.

        Returns
        -------
        pandas.DataFrame
            A column for each attribute of an `OperatingPoint`. By default each power band has 50
            evenly spaced rows, including its ends, and a fixed operating point has one row.
        """
        require("tables")
        import pandas as pd

        head_m = self._head_m(static_head_m)
        if power_kw is None:
            bands = self._bands(head_m)
            power_kw = np.unique([np.linspace(*band, _POINTS_PER_BAND) for band in bands])
            rounding = NEAREST
        powers = pd.Series(power_kw, dtype=object)
        points = [
            self.operating_point(kw, static_head_m=head_m, rounding=rounding) for kw in powers
        ]
        return self._frame([vars(point) for point in points]).set_axis(powers.index)

    def machine_curves(self, speed_rpm: float | None = None) -> "pd.DataFrame":
        """Return one machine's curves as a pump and as a turbine, without penstock and drive.

        Parameters
        ----------
        speed_rpm : float, optional
            Speed in rpm. By default, the speed of each mode's best efficiency point.

        Returns
        -------
        pandas.DataFrame
            101 rows for each `mode`, "pump" and "turbine", over the flows that runs may use.
            As in a data sheet, all values are positive: `speed_rpm`, `flow_m3h`, `head_m`,
            `shaft_kw`, `efficiency` between shaft and water, and a centrifugal pump's required
            `npsh_m`. `predicted` marks a turbine that is predicted from the pump's data.

        Warns
        -----
        PumpstoreWarning
            If the speed is outside the machine's limits.

        Notes
        -----
        Without a `pump_curve` or `turbine_curve` file, only the best efficiency point is data
        and the shape is assumed. A Pelton turbine's curve varies the needle opening, at the head
        that suits the speed. A displacement pump has the same flow at all heads.
        """
        if speed_rpm is not None and not (is_within(speed_rpm, _FASTEST_RPM) and speed_rpm >= 1):
            raise InputError(
                f"speed_rpm should be a number from 1 to {_FASTEST_RPM:g}, not {shown(speed_rpm)}"
            )
        rows = []
        for duty in self._hydraulics.duties:
            machine, mode = duty.machine, MODES[duty.direction]
            rpm = float(speed_rpm or machine.best(duty.direction).speed_rpm)
            if speed_rpm and not machine.min_speed_rpm <= rpm <= machine.max_speed_rpm:
                warnings.warn(
                    f"'{machine.name}' may run at {machine.min_speed_rpm:g} to "
                    f"{machine.max_speed_rpm:g} rpm: its curves at {rpm:g} rpm are extrapolated",
                    PumpstoreWarning,
                    stacklevel=2,
                )
            columns = curve_columns(duty, rpm)
            rows += [
                {"mode": mode, "speed_rpm": rpm}
                | dict(zip(columns, values, strict=True))
                | {"predicted": duty.is_predicted}
                for values in zip(*columns.values(), strict=True)
            ]
        return self._frame(rows)

    def checks(self) -> "pd.DataFrame":
        """Return the design checks of `pumpstore check`.

        They are first estimates of cavitation, runaway speed, the highest ("water hammer") and
        lowest pressure along the pipe, the valve's closing time, the air in any vessel, flow
        velocity and the starts per hour that the timers allow. Every default limit is assumed,
        and they do not replace an engineer's study.

        Returns
        -------
        pandas.DataFrame
            A row for each check: `name`, `value`, `limit`, `unit`, `ok` (NA where it
            cannot be judged), and a `note` with the keys that change it.
        """
        checks = self._hydraulics.design_checks(self._spec.sequence.most_starts_per_hour)
        return self._frame(checks).astype({"ok": "boolean"})

    def __repr__(self) -> str:
        facts = self._hydraulics.facts()
        machines = f"{facts['units']} x {facts['machine']}"
        if facts["turbine"]:
            machines += f" and {facts['turbine_units']} x {facts['turbine']}"
        regulations = dict.fromkeys(duty.regulation for duty in self._hydraulics.duties)
        heads = " to ".join(
            dict.fromkeys(f"{facts[f'head_{end}_m']:.4g}" for end in ("min", "max"))
        )
        lines = [
            f"static head {heads} m; {facts['cycle_volume_m3']:.6g} m3 hold "
            f"{facts['capacity_kwh']:.1f} kWh",
            self._bands_text(self._head_m(None), 4),
            f"turbine data: {facts['turbine_data']}",
            *(f"note: {text}" for text in self.assumptions),
            *(f"warning: {text}" for text in self.warnings),
        ]
        wrap = textwrap.TextWrapper(96, initial_indent="  ", subsequent_indent="    ").fill
        title = f"Plant: {machines}, {' and '.join(regulations)} regulation"
        return "\n".join([title, *map(wrap, lines)])

    def _head_m(self, static_head_m: float | None) -> float:
        low_m, high_m = self._hydraulics.site.head_min_m, self._hydraulics.site.head_max_m
        if static_head_m is None:
            return (low_m + high_m) / 2
        if not (isinstance(static_head_m, Real) and low_m - 1e-9 <= static_head_m <= high_m + 1e-9):
            heads = f"from {low_m:.12g} to {high_m:.12g}" if high_m > low_m else f"{low_m:.12g}"
            raise InputError(
                f"static_head_m should be {heads} m at this site, not {shown(static_head_m)}: for "
                "other heads, make a Plant with another head_m"
            )
        return float(static_head_m)

    def _bands(self, head_m: float) -> list[tuple[float, float]]:
        """Return the signed ends of each power band, or reject a head that has none."""
        bands = [
            (duty.sign * least_kw, duty.sign * most_kw)
            for duty in self._hydraulics.duties
            for least_kw, most_kw in bands_kw(self._hydraulics, duty.direction, head_m)
        ]
        if not bands:
            fault = f"{self._bands_text(head_m, 6)}: give another static_head_m"
            raise InputError(". ".join([fault, *self.warnings]))
        return bands

    def _bands_text(self, head_m: float, digits: int) -> str:
        parts = []
        for direction in (PUMP, TURBINE):
            ranges = ", ".join(
                " to ".join(dict.fromkeys(f"{power_kw:.{digits}g}" for power_kw in band))
                for band in bands_kw(self._hydraulics, direction, head_m)
            )
            verb = VERBS[direction]
            parts.append(f"can {verb} with {ranges} kW" if ranges else f"cannot {verb}")
        return f"at {head_m:.4g} m the plant {' and '.join(parts)}"

    def _frame(self, rows: Sequence[Mapping[str, object]]) -> "pd.DataFrame":
        require("tables")
        import pandas as pd

        frame = pd.DataFrame(rows)
        frame.attrs = {"assumptions": list(self.assumptions), "warnings": list(self.warnings)}
        return frame
