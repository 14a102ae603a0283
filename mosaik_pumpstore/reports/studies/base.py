"""What the studies' pages share: the frame and the wording of figures."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import NamedTuple, TypeVar

from mosaik_pumpstore.reports.inputs_section import existing_remarks, price_remarks, tariff_text
from mosaik_pumpstore.reports.labels import key_labels, period_text, with_device_labels
from mosaik_pumpstore.reports.page import Block, Bullets, Card, Section, Table, write_page
from mosaik_pumpstore.reports.warning_list import warning_blocks
from mosaik_pumpstore.results.cautions import grouped
from mosaik_pumpstore.results.files import STUDY
from mosaik_pumpstore.results.summary import Summary
from mosaik_pumpstore.results.wording import fixed, percent, years
from mosaik_pumpstore.scenario.key_text import linked_keys
from mosaik_pumpstore.scenario.schema import Scenario

MOST_STORES = 12
ANNUITY_MEANING = (
    "The annuity is a store's annual gain after all its costs, spread evenly over the appraisal "
    "period. A negative annuity is a loss."
)

T = TypeVar("T")


class Findings(NamedTuple):
    """What the terminal shows of a study."""

    tables: Sequence[Table]
    lines: Sequence[str]


class Background(NamedTuple):
    """The scenario, warnings and assumptions behind a study's figures."""

    scenario: Scenario
    sites: Sequence[str]
    warnings: Sequence[str]
    notes: Sequence[str]
    """What the stores assumed."""
    network_notes: Sequence[str]


class Quantity(NamedTuple):
    """How a figure is named and written. In `unit`, {} stands for the currency."""

    title: str
    unit: str
    decimals: int = 0
    less_is_better: bool = False

    def gain(self, change: float) -> float:
        return -change if self.less_is_better else change

    def heading(self, currency: str) -> str:
        """Return a column heading. Shares and years carry their unit in each cell instead."""
        is_bare = self.unit in ("share", "years")
        return self.title if is_bare else self.axis_title(currency)

    def axis_title(self, currency: str) -> str:
        return f"{self.title} ({self.unit.format(currency)})"

    def text(self, value: float | None, currency: str | None = None) -> str:
        """Format a value. Without `currency`, leave out the unit that the heading shows."""
        if self.unit == "years":
            return years(value)
        if self.unit == "share":
            return percent(value, 1)
        return fixed(value, self.decimals, "" if currency is None else self.unit.format(currency))


ANNUITY = Quantity("Annuity", "{}/year")
LCOE = Quantity("LCOE", "{}/kWh", 3, less_is_better=True)
PAYBACK = Quantity("Payback", "years", less_is_better=True)
SELF_SUFFICIENCY = Quantity("Self-sufficiency", "share")


class StudyPage(ABC):
    """`result` is what study.json holds after its header."""

    TITLE: str
    """What the study is, in a few words."""

    def __init__(self, result: Summary, currency: str) -> None:
        self.result, self.currency = result, currency

    @abstractmethod
    def findings(self) -> Findings: ...

    @abstractmethod
    def sections(self) -> list[Section]: ...

    def varied_keys(self) -> Sequence[str]:
        """Return the scenario's keys that the user has the study vary."""
        return ()

    @cached_property
    def varied_labels(self) -> dict[str, str]:
        keys = self.varied_keys()
        return dict(zip(keys, key_labels(keys, self.currency), strict=True))

    def warning_text(self, warning: str) -> str:
        """Return a warning as the page words it."""
        return warning

    def basis(self, background: Background) -> Iterator[Block]:
        """State the cost basis, the appraisal period and the prices that equal the defaults."""
        scenario, sites = background.scenario, list(background.sites)
        terms, *defaults = price_remarks(scenario, sites)
        keys = (key for name in self.varied_keys() for key in linked_keys(name))
        if varied := [key for key in keys if key.startswith("economics")]:
            terms += (
                f" The cases differ from these terms in: {', '.join(key_labels(varied)).lower()}."
            )
        yield terms
        yield from defaults
        yield from existing_remarks(scenario, sites)[:MOST_STORES]

    def write(self, path: Path, background: Background) -> None:
        """Write the page. Its leading findings are followed by the warnings and the cost basis."""
        scenario = background.scenario
        stores = [f"{name}.{s}" for name, site in scenario.sites.items() for s in site.store_keys()]
        first, *rest = self.sections()
        others = (
            at for at, block in enumerate(first.blocks) if not isinstance(block, Card | Bullets)
        )
        cut = next(others, len(first.blocks))
        warnings = with_device_labels(map(self.warning_text, background.warnings), stores)
        said = warning_blocks(warnings, STUDY)
        blocks = [*first.blocks[:cut], *said, *self.basis(background), *first.blocks[cut:]]
        notes = with_device_labels(background.notes, stores)
        network = [Bullets(background.network_notes)] * bool(background.network_notes)
        rest += [
            Section("Assumptions", list(self._assumptions(background, notes))),
            Section("Network assumptions", network),
        ]
        time = scenario.time
        span = period_text(time.start_s, time.end_s, time.timezone)
        title, subtitle = scenario.name or self.TITLE, f"{self.TITLE}, simulated from {span}"
        write_page(path, title, [Section(first.title, blocks), *rest], subtitle)

    def _assumptions(self, background: Background, notes: Sequence[str]) -> Iterator[Block]:
        sites = ((name, background.scenario.sites[name]) for name in background.sites)
        tariffs = [(n, tariff_text(s.tariff, s.meter.island, self.currency)) for n, s in sites]
        lines = [*map(": ".join, grouped(tariffs)), *notes]
        yield "These assumptions apply unless the study varies them."
        yield Table([""], [[line] for line in lines], also_in=STUDY)


def first_stores(stores: Mapping[str, T]) -> list[tuple[str, T]]:
    return list(islice(stores.items(), MOST_STORES))


def left_out(count: int, most: int = MOST_STORES) -> list[str]:
    """Return a note if only the first `most` of `count` stores are shown."""
    text = f"Only the first {most} of {count:,} stores are shown here; study.json holds them all."
    return [text] * (count > most)
