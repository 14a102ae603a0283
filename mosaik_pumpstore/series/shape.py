"""A reading prepared for a run once, and shared by all sizes that it is scaled to."""

from functools import cached_property, partial
from typing import Literal

import numpy as np

from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.series import gaps, years
from mosaik_pumpstore.series.messages import Remarks
from mosaik_pumpstore.series.readers.reading import Reading
from mosaik_pumpstore.series.source import Source, YearlySource, gap_error
from mosaik_pumpstore.series.spec import FileOptions, PowerOptions
from mosaik_pumpstore.series.steps import Steps
from mosaik_pumpstore.time.clock import DAY_S, HOUR_S, utc_text

Kind = Literal["load", "pv", "wind", "price", "power", "flow", "any"]

# Negative readings up to this share of the energy are noise or standby draw.
_TRACES = 0.01
_BY_DATE = ("pv", "wind", "flow")
_UNITS = {"price": "EUR/MWh", "speed": "m/s", "irradiance": "W/m2", "irradiation": "W/m2"}
_UNITS |= {"flow": "m3/h", "volume": "m3/h"}


class Shape:
    """`steps` have the sign of the spec's scale, and for a load or generator no negative value.

    `file_kwp` is the peak power that they refer to. `sizes` holds the figures that grow with the
    scale.
    """

    def __init__(
        self,
        kind: Kind,
        spec: FileOptions,
        path: str,
        zone: str | None,
        reading: Reading,
        file_kwp: float | None,
    ) -> None:
        self.reading, self.file_kwp, self.remarks = reading, file_kwp, Remarks()
        self._kind, self._path, self._run_zone, self._is_off = kind, path, zone, spec.scale == 0
        self._zone: str = zone or reading.facts["timezone"]
        self._mapped = spec.map_year or reading.origin.typical_year
        self._has_annual_energy = isinstance(spec, PowerOptions) and bool(spec.annual_kwh)
        steps = reading.steps.times(-1) if spec.scale < 0 else reading.steps
        self._negative = np.flatnonzero((steps.values < 0) & isinstance(spec, PowerOptions))
        signed_kwh = steps.total()
        if len(self._negative):
            steps = Steps(steps.edges_s, np.maximum(steps.values, 0.0))
        self.steps, self._total, self._gaps = steps, steps.total(), steps.gaps()
        self._dropped_kwh = self._total - signed_kwh

        quantity: str = kind if kind in ("price", "flow") else "power"
        quantity = reading.unit.quantity if reading.unit and kind == "any" else quantity
        unit, step_s = _UNITS.get(quantity, "kW"), float(np.diff(steps.edges_s).min())
        step_s = DAY_S if step_s == DAY_S - HOUR_S else int(step_s) if step_s % 1 == 0 else step_s
        start, end = map(utc_text, steps.edges_s[[0, -1]])
        span = {"start": start, "end": end}
        self.figures: dict[str, str | float] = {"unit": unit, **span, "step_s": step_s}
        self.sizes = {
            "mean": steps.mean(),
            "min": float(np.nanmin(steps.values)),
            "max": float(np.nanmax(steps.values)),
        }
        if unit == "kW":
            self.sizes["energy_kwh"] = self._total
        elif unit == "m3/h":
            self.sizes["volume_m3"] = self._total
        elif unit == "W/m2":
            self.sizes["irradiation_kwh_per_m2"] = self._total / 1000

    @cached_property
    def source(self) -> Source:
        """The unscaled source. What is assumed for it goes into `remarks`."""
        steps, described = self.steps, {"step_s": self.figures["step_s"]}
        if not self._mapped:
            if self._kind == "pv" and self._run_zone:
                shining = steps.times(0) if self._is_off else steps
                steps = gaps.dark_until_midnight(shining, self._zone, self.remarks)
            return Source(*steps, described)
        if (lasted_s := steps.edges_s[-1] - steps.edges_s[0]) < years.SHORTEST_S:
            raise InputError(
                f"{self._path}: covers {lasted_s / DAY_S:.3g} days, but mapping it onto other "
                "years (map_year, or a typical year) needs a whole year"
            )
        if missing := [gap for gap in self._gaps if not years.is_leap_day(gap)]:
            raise gap_error(self._path, missing[0], len(missing))
        keep_weekdays = self._kind not in _BY_DATE and not self.reading.origin.typical_year
        self.remarks.note(years.mapping_note(keep_weekdays))
        make = partial(years.mapped_year, steps, zone=self._zone, keep_weekdays=keep_weekdays)
        annual_kwh = self._total / self._years if self._has_annual_energy else None
        return YearlySource(steps, described, make, self._zone, annual_kwh)

    @cached_property
    def _years(self) -> float:
        return years.years_lasted(self.steps.edges_s[0], self.steps.edges_s[-1], self._zone)

    def check_negatives(self, factor: float, spec: PowerOptions, remarks: Remarks) -> None:
        """Note that negative values were set to zero, or reject them. `factor` scales their sum."""
        if not len(self._negative):
            return
        found = f"{len(self._negative)} negative values ({factor * self._dropped_kwh:.4g} kWh)"
        if spec.negative is None and self._dropped_kwh > _TRACES * self._total:
            first = utc_text(self.steps.edges_s[self._negative[0]])
            raise InputError(
                f"{self._path}: {found}, the first at {first}, but loads and generators are never "
                'negative; set negative = "zero" to keep only the positive part, or scale = -1 if '
                "the file has the opposite sign"
            )
        remarks.note(f"{found} are set to zero")

    def annual_factor(self, annual_kwh: float, remarks: Remarks) -> float:
        """Return the factor that gives a year this energy."""
        if len(self._gaps) and not self._mapped:
            raise gap_error(self._path, self._gaps[0], len(self._gaps))
        if self._total <= 0:
            raise InputError(f"{self._path}: all values are zero, so annual_kwh cannot scale them")
        factor = float(annual_kwh * self._years / self._total)
        remarks.note(f"scaled by {factor:.5g} to {annual_kwh:g} kWh a year")
        if (lasted_s := self.steps.edges_s[-1] - self.steps.edges_s[0]) < years.SHORTEST_S:
            remarks.doubt(
                f"annual_kwh is applied to only {lasted_s / DAY_S:.3g} days, which get the "
                "mean power of the year whatever their season"
            )
        return factor
