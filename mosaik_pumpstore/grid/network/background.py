"""The network's own loads and generators: which are removed, and the power of the others."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from pandapower import pandapowerNet

from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.grid.laws import Law
from mosaik_pumpstore.grid.network.controllers import POWER_COLUMNS, Controllers
from mosaik_pumpstore.grid.network.labels import Key, Labels, label_of, numbers
from mosaik_pumpstore.grid.network.profiles import REACTIVE, SimbenchTables, WideFile, open_profile
from mosaik_pumpstore.grid.network.saved_series import Term
from mosaik_pumpstore.grid.network.topology import hint, name_of
from mosaik_pumpstore.grid.notes import Notes, some
from mosaik_pumpstore.grid.spec import GridSpec
from mosaik_pumpstore.series.source import Source

_KIND = {"load": "load", "asymmetric_load": "load", "storage": "storage"}
_EVEN = (1 / 3, 1 / 3, 1 / 3)


class Element(NamedTuple):
    """A load, generator or storage unit. Its power is the sum of each source times its factor."""

    table: str
    number: int
    name: str
    bus: int
    profile: str
    saved_mva: complex
    scaling: float
    """The maximum, if a saved time series sets the scaling."""
    terms: tuple[Term, ...] = ()
    phase_shares: tuple[float, float, float] = _EVEN
    """How a profile's power is spread over the phases."""
    law: Law | None = None
    """Its inverter's control."""
    zip_shares: tuple[complex, complex] = (0j, 0j)
    """The shares of P (real) and Q (imaginary) that follow V², and those that follow V."""

    @property
    def key(self) -> Key:
        return self.table, self.number

    @property
    def kind(self) -> str:
        return _KIND.get(self.table, "generation")

    @property
    def may_be_negative(self) -> bool:
        """Whether its active power is ever below 0."""
        if not self.terms:
            return self.saved_mva.real * self.scaling < 0
        active = ((source, factor.real) for source, factor in self.terms if factor.real)
        return any((source.steps.values * factor < 0).any() for source, factor in active)

    @property
    def generates(self) -> bool:
        return self.kind == "generation"

    @property
    def draw_sign(self) -> float:
        """pandapower counts generators positive when they feed in, the others when they draw."""
        return -1.0 if self.generates else 1.0


class Background:
    """Takes removed and profile-driven elements out of `net`, and supplies the profiles' power."""

    def __init__(
        self,
        net: pandapowerNet,
        spec: GridSpec,
        timezone: str,
        controllers: Controllers,
        notes: Notes,
    ) -> None:
        self._net, self._controllers, self._notes = net, controllers, notes
        self._labels = Labels(net, POWER_COLUMNS, "load or generator")
        for label in spec.remove:
            table, number = self._labels.find(label, "grid.remove")
            net[table].at[number, "in_service"] = False
        saved = {element.key: element for element in _elements(net, notes)}

        named = self._labels.each_once(spec.element_profiles.items(), "grid.element_profiles")
        own = {k: open_profile(s, timezone, saved[k].kind) for k, s in named.items() if k in saved}
        if unused := [label_of(key) for key in named if key not in saved]:
            notes.warn(f"a profile is not used, as its element is out of service: {some(unused)}")
        wide = WideFile(spec.profiles, timezone) if spec.profiles else None
        simbench = SimbenchTables(net, spec.network, timezone, spec.map_year)
        self._scaled: list[str] = []
        self.elements = {
            key: self._driven(element, own.get(key), wide, simbench)
            for key, element in saved.items()
        }
        if wide and self.elements and not wide.opened:
            names = sorted({e.profile or e.name for e in self.elements.values()})
            raise InputError(
                f"grid.profiles: no column is named after an element of the network or after "
                f"its profile, so correct or remove this key; {hint('', names)}"
            )
        if self._scaled:
            notes.note(f"the saved scaling multiplies the profile of {some(self._scaled)}")

        driven = [element for element in self.elements.values() if element.terms]
        for table, (active, reactive) in POWER_COLUMNS.items():
            if rows := [element.number for element in driven if element.table == table]:
                net[table].loc[rows, [*active, *reactive]] = 0.0
        self.sources = list({id(s): s for e in driven for s, _ in e.terms}.values())

    def power_mva(self, table: str, index: int, time_s: float, duration_s: float) -> complex:
        """Return one element's mean power, with pandapower's sign."""
        element = self.elements.get((table, index))
        if element is None:
            return 0j
        if not element.terms:
            return element.saved_mva * element.scaling
        edges_s = np.array([time_s, time_s + duration_s])
        return complex(sum(source.means(edges_s)[0] * factor for source, factor in element.terms))

    def _driven(
        self, element: Element, own: Source | None, wide: WideFile | None, simbench: SimbenchTables
    ) -> Element:
        if terms := self._metered(element, own, wide):
            if element.scaling not in (0, 1):
                self._scaled.append(f"{element.name} by {element.scaling:g}")
        elif not (wide and (terms := _shaped(element, wide))):
            return self._controlled(element) or element._replace(terms=_shaped(element, simbench))
        self._controllers.replace(element.key)
        return element._replace(terms=terms)

    def _metered(
        self, element: Element, own: Source | None, wide: WideFile | None
    ) -> tuple[Term, ...]:
        saved, scaling = element.saved_mva, element.scaling
        # Without a reactive profile an element keeps the power factor that it was saved with.
        per_kw = (saved / saved.real if saved.real else 1) * scaling / 1000
        if own:
            return ((own, per_kw),)
        for label in (label_of(element.key), element.name) if wide else ():
            if wide and (active := wide.get(label, element.kind)):
                self._labels.find(label, "grid.profiles")
                if reactive := wide.get(label + REACTIVE, element.kind):
                    return (active, scaling / 1000), (reactive, 1j * scaling / 1000)
                return ((active, per_kw),)
        return ()

    def _controlled(self, element: Element) -> Element | None:
        """Follow saved series as pandapower does: a cell that none of them sets stays as saved."""
        columns, series = self._controllers.columns(element.key), self._controllers.series
        if not columns:
            return None
        scaling, gain = columns.pop("scaling", (None, element.scaling))
        steady = scaling or series.one(next(iter(columns.values()))[0])
        active, reactive = POWER_COLUMNS[element.table]
        terms: dict[str, Term] = {}
        for column in (*active, *reactive):
            unit = 1j if column in reactive else 1
            if column in columns:
                source, factor = columns[column]
                source = series.product(source, scaling) if scaling else source
                terms[column] = source, unit * factor * gain
            elif value := float(self._net[element.table].at[element.number, column]):
                terms[column] = steady, unit * value * gain
        if len(active) > 1 and columns:
            element = element._replace(phase_shares=self._mean_shares(element, terms))
        if scaling:
            gain *= float(np.nanmax(scaling.steps.values, initial=0))
        return element._replace(terms=tuple(terms.values()), scaling=gain)

    def _mean_shares(self, element: Element, terms: dict[str, Term]) -> tuple[float, float, float]:
        if len({id(source) for source, _ in terms.values()}) > 1:
            self._notes.note(
                "where saved series set an element's phases one by one, their sum is spread over "
                "the phases in proportion to their mean active powers"
            )
        phases = (terms.get(column) for column in POWER_COLUMNS[element.table][0])
        means = [np.nanmean(t[0].steps.values) * t[1].real if t else 0.0 for t in phases]
        return _shares(np.array(means)) or element.phase_shares


def _shaped(element: Element, table: WideFile | SimbenchTables) -> tuple[Term, ...]:
    power_mva = element.saved_mva * element.scaling
    if not (element.profile and (active := table.get(element.profile, element.kind))):
        return ()
    if reactive := table.get(element.profile + REACTIVE, element.kind):
        return (active, power_mva.real), (reactive, 1j * power_mva.imag)
    return ((active, power_mva),)


def _shares(by_phase: np.ndarray) -> tuple[float, float, float] | None:
    if len(by_phase) != 3 or not abs(by_phase.sum()) > 1e-9 * np.abs(by_phase).sum():
        return None
    a, b, c = (by_phase / by_phase.sum()).tolist()
    return a, b, c


def _elements(net: pandapowerNet, notes: Notes) -> Iterator[Element]:
    """Yield those in service, and fill their empty cells of power in `net` with 0."""
    blank = []
    for table, (active, reactive) in POWER_COLUMNS.items():
        rows = net[table]
        if rows.empty:
            continue
        powers = np.column_stack([numbers(rows, column) for column in (*active, *reactive)])
        rows[[*active, *reactive]] = filled = np.nan_to_num(powers)
        for row, cells, is_blank in zip(
            rows.itertuples(), filled, np.isnan(powers).any(axis=1), strict=True
        ):
            if not row.in_service:
                continue
            p_mw, q_mvar = cells[: len(active)], cells[len(active) :]
            name = name_of(row.name, f"{table}:{row.Index}")
            blank += [name] * bool(is_blank)
            yield Element(
                table=table,
                number=int(row.Index),
                name=name,
                bus=int(row.bus),
                profile=name_of(getattr(row, "profile", None)),
                saved_mva=complex(p_mw.sum(), q_mvar.sum()),
                scaling=float(row.scaling),
                phase_shares=_shares(p_mw) or _shares(q_mvar) or _EVEN,
            )
    if blank:
        notes.note(f"empty cells of saved power are taken as 0: {some(blank)}")
