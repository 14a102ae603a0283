"""Which of a site's stores are planned together, and what a plan cannot know of its site."""

from collections.abc import Iterator

from mosaik_pumpstore.control.catalogue import BUILT_IN
from mosaik_pumpstore.control.optimal.planning import Member
from mosaik_pumpstore.control.optimal.site_rows import FIRST_EUR_PER_KWH, site_terms
from mosaik_pumpstore.control.site_series import SiteSeries
from mosaik_pumpstore.control.strategy import ControlledStore

_OUTSIDE_INPUTS = frozenset({"buffer", "relief", "setpoint"})


def team_of(store: ControlledStore, outlook: SiteSeries) -> list[ControlledStore]:
    """Return the stores that are planned together with this one, in order of priority."""
    stores = outlook.stores
    if store not in stores:
        return [store]
    if store.spec.control.foresight == "perfect":
        return [each for each in stores if each is store or _can_be_foreseen(each)]
    place = first = stores.index(store)
    while first > 0 and _plans(stores[first - 1], "day-ahead"):
        first -= 1
    first = place - (place - first) % 2
    pair = stores[first : first + 2]
    return pair if all(_plans(each, "day-ahead") for each in pair) else [store]


def _plans(store: ControlledStore, foresight: str) -> bool:
    return store.spec.strategy == "optimal" and store.spec.control.foresight == foresight


def _can_be_foreseen(store: ControlledStore) -> bool:
    """A user's strategy is not run a second time, as it may act on the world outside."""
    is_known = store.spec.strategy in BUILT_IN and not store.strategy.needs & _OUTSIDE_INPUTS
    return is_known and store.can_be_planned


def member(store: ControlledStore, outlook: SiteSeries, planner: ControlledStore) -> Member:
    """Return a store as the plan for `planner` models it."""
    control, tariff = store.spec.control, outlook.spec.tariff
    model, terms = store.planning_model(outlook.end_s), site_terms(outlook, store)
    if outlook.spec.meter.island and not tariff.unserved_eur_per_kwh:
        # A bill on which a blackout is free would give no reason to prevent one.
        terms = terms._replace(excess_price=0.0 if tariff.backup_eur_per_kwh else 1.0)
    if (peak_kw := planner.spec.control.peak_kw) is not None:
        limit_kw = min(peak_kw, terms.import_limit_kw)
        terms = terms._replace(import_limit_kw=limit_kw, excess_price=FIRST_EUR_PER_KWH)
    if store is planner or _plans(store, planner.spec.control.foresight):
        return Member(model, terms._replace(start_cost_eur=control.start_cost_eur))
    follows_kw = {"self-consumption": 0.0, "peak-shaving": control.peak_kw}.get(store.spec.strategy)
    return Member(
        model, terms if follows_kw is None else terms._replace(follows_kw=follows_kw), False
    )


def blind_spots(store: ControlledStore, outlook: SiteSeries) -> Iterator[str]:
    """Yield what the plan for a store leaves out, each as the end of a sentence."""
    control, team = store.spec.control, team_of(store, outlook)
    others = outlook.stores if store in outlook.stores else []
    if control.foresight == "day-ahead" and others:
        # The stores of higher priority are already part of its load forecast.
        others = others[others.index(store) :]
    if absent := [each.name for each in others if each not in team]:
        yield f"plans as if the site had no {' and no '.join(absent)}."
    planned = [each for each in team if _plans(each, control.foresight)]
    if len(planned) > 2:
        yield "plans more than two stores two at a time, which can miss the best schedule."
    if planned and planned[0].spec.control.peak_kw != control.peak_kw:
        yield f"uses the control.peak_kw of the {planned[0].name}, which plans for both."
    if any(each.spec.volt_watt for each in team):
        yield "does not foresee when volt_watt will overrule a store."
    if store.device == "battery" and control.start_cost_eur:
        yield "counts no starts of a battery: control.start_cost_eur has no effect."
    yield from store.planning_model(outlook.end_s).blind_spots()
