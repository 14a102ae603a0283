"""Sites that share energy: against hand calculations, and against one meter for all."""

import mosaik
import numpy as np
import pytest

import mosaik_pumpstore as mps
from mosaik_pumpstore.errors import InputError

TARIFF = {"buy_eur_per_kwh": 0.30, "sell_eur_per_kwh": 0.05}


def scenario(sites, members, days=1, time=None, **terms):
    community = {"members": list(members), "price_eur_per_kwh": 0.15} | terms
    whole = sites.scenario({}, days, **(time or {}))
    members = {name: {"tariff": TARIFF} | site for name, site in members.items()}
    return whole | {"sites": members, "communities": {"valley": community}}


def summary(*arguments, engine="direct", **keys):
    return mps.run(scenario(*arguments, **keys), engine=engine).summary


def steady(sites):
    """For 24 hours, 6 kW are left over and 8 and 2 kW are wanted."""
    return {
        "farm": {"pv": sites.hourly([7] * 24), "load": {"constant_kw": 1}},
        "mill": {"load": {"constant_kw": 8}},
        "home": {"load": {"constant_kw": 2}},
    }


def random_members(sites, seed, days=2):
    random, members = np.random.default_rng(seed), {}
    for name in "abcd"[: random.integers(2, 5)]:
        farm = sites.farm(days, random.integers(1000))
        farm["pv"]["scale"] = float(random.choice([0.01, 0.3, 1]))
        members[name] = farm
    members["a"]["pv"]["scale"], members["b"]["pv"]["scale"] = 1.5, 0.01
    return members


def one_meter(sites, members, days, **stores):
    site = {kind: [member[kind] for member in members.values()] for kind in ("load", "pv")}
    return sites.run({"tariff": TARIFF} | site | stores, days)[0]


def test_sharing_by_consumption_by_hand(sites):
    result = summary(sites, steady(sites), fee_eur_per_kwh=0.04)
    valley, bills = result["communities"]["valley"], result["sites"]
    assert valley["shared_kwh"] == pytest.approx(144)
    assert bills["farm"]["bill_eur"] == pytest.approx(-144 * 0.15)
    assert bills["mill"]["bill_eur"] == pytest.approx(24 * (4.8 * 0.19 + 3.2 * 0.30))
    assert bills["home"]["bill_eur"] == pytest.approx(24 * (1.2 * 0.19 + 0.8 * 0.30))
    assert valley["members"]["mill"]["bill_without_community_eur"] == pytest.approx(192 * 0.30)
    assert valley["saving_eur"] == pytest.approx(144 * (0.30 - 0.05 - 0.04))
    assert bills["mill"]["import_kwh"] == pytest.approx(192)


def test_what_a_member_leaves_of_its_fixed_share_is_fed_in(sites):
    result = summary(sites, steady(sites), shares={"mill": 0.5, "home": 0.5})
    members = result["communities"]["valley"]["members"]
    assert [own["received_kwh"] for own in members.values()] == pytest.approx([0, 72, 48])
    assert members["farm"]["bill_eur"] == pytest.approx(-24 * (5 * 0.15 + 1 * 0.05))


def test_a_demand_charge_stays_on_the_whole_import(sites):
    members = steady(sites)
    members["mill"]["tariff"] = TARIFF | {"demand_charge_eur_per_kw": 10}
    shared = summary(sites, members)["sites"]["mill"]
    assert shared["demand_charge_eur"] == sites.run(members["mill"], 1)[0]["demand_charge_eur"] > 0


@pytest.mark.parametrize("seed", range(6))
def test_without_fees_the_members_pay_what_one_meter_would(sites, seed):
    members = random_members(sites, seed)
    kind, store = [("battery", sites.battery), ("pumpstore", sites.plant)][seed % 2]
    expected = one_meter(sites, members, 2, **{kind: store()})
    members["ab"[seed // 3]][kind] = store("community")
    valley = summary(sites, members, 2)["communities"]["valley"]
    assert valley["bill_eur"] == pytest.approx(expected["bill_eur"], abs=1e-9)
    assert valley["storage_saving_eur"] == pytest.approx(expected[kind]["saving_eur"], abs=1e-9)
    paid_eur = [own["paid_eur"] - own["earned_eur"] for own in valley["members"].values()]
    assert sum(paid_eur) == pytest.approx(0, abs=1e-9)
    assert max(paid_eur) > 1


@pytest.mark.parametrize("seed", range(4))
def test_payments_sum_to_zero_on_any_terms(sites, seed):
    members, random = random_members(sites, seed), np.random.default_rng(seed)
    members["a"] |= {"battery": sites.battery("community"), "meter": {"export_limit_kw": 12}}
    members["b"] |= {"battery": sites.battery(), "tariff": sites.market(sites.prices(2))}
    shares = dict(zip(members, random.dirichlet(np.ones(len(members))).tolist(), strict=True))
    result = summary(sites, members, 2, shares=shares if seed % 2 else None, fee_eur_per_kwh=0.03)
    valley = result["communities"]["valley"]
    own = valley["members"].values()
    assert sum(m["paid_eur"] for m in own) == pytest.approx(sum(m["earned_eur"] for m in own))
    assert valley["fees_eur"] == pytest.approx(0.03 * valley["shared_kwh"])
    assert result["sites"]["a"]["peak_export_kw"] <= 12 + 1e-9
    site = result["sites"]["a"]
    saving_eur = site["bill_without_storage_eur"] - site["bill_eur"]
    assert site["battery"]["saving_eur"] == pytest.approx(saving_eur)


def test_two_stores_do_not_take_the_same_surplus(sites):
    members = random_members(sites, 1)
    expected = one_meter(sites, members, 2, battery=[sites.battery(), sites.battery()])
    for name in "ab":
        members[name]["battery"] = sites.battery("community")
    valley = summary(sites, members, 2)["communities"]["valley"]
    assert valley["bill_eur"] == pytest.approx(expected["bill_eur"], abs=1e-9)


def test_without_the_community_a_store_serves_its_own_site(sites):
    members = random_members(sites, 2)
    alone = sites.run({"tariff": TARIFF, "battery": sites.battery()} | members["a"], 2)[0]
    members["a"]["battery"] = sites.battery("community")
    owner = summary(sites, members, 2)["communities"]["valley"]["members"]["a"]
    assert owner["bill_without_community_eur"] == pytest.approx(alone["bill_eur"])


@pytest.mark.parametrize("time", [{}, {"events": True}], ids=["steps", "events"])
def test_mosaik_gives_what_the_direct_engine_does(sites, time):
    members = random_members(sites, 0, days=1)
    members["a"]["pumpstore"] = sites.plant("community")
    members["b"]["battery"] = sites.battery("community", capacity_kwh=400)
    members["c"] |= {"battery": sites.battery(capacity_kwh=400), "meter": {"export_limit_kw": 3}}
    direct = summary(sites, members)["communities"]["valley"]
    found = summary(sites, members, time=time, engine="mosaik")["communities"]["valley"]
    # With events, the battery answers the plant's starts within a step.
    assert found["bill_eur"] == pytest.approx(direct["bill_eur"], rel=0.01 if time else 1e-9)
    assert found["shared_kwh"] == pytest.approx(direct["shared_kwh"], rel=0.01 if time else 1e-9)


def test_a_world_wired_by_hand(sites, tmp_path):
    clock = {"start": "2023-06-05", "step_size": 900}
    valley = {"members": ["farm", "mill"], "price_eur_per_kwh": 0.15, "fee_eur_per_kwh": 0.04}
    with mosaik.World(mps.SIM_CONFIG, skip_greetings=True) as world:
        load = world.start("Load", **clock).Load(site="mill", constant_kw=4)
        battery = world.start("Battery", **clock).Battery(
            site="farm", capacity_kwh=200, initial_soc=1, strategy="community"
        )
        prices, meters = world.start("Price", **clock), world.start("Meter", **clock)
        log = world.start("FlowLog", **clock).FlowLog(
            folder=str(tmp_path), until=86400, communities={"valley": valley}
        )
        world.connect(load, battery, ("P_net[MW]", "P_community[MW]"))
        for site, device in (("farm", battery), ("mill", load)):
            world.connect(device, meter := meters.Meter(site=site), "P_net[MW]")
            for logged in (device, meter, prices.Price(site=site, **TARIFF)):
                world.connect(logged, log, "record")
        world.run(until=86400, print_progress=False)
    result = mps.report(tmp_path).summary
    assert result["communities"]["valley"]["shared_kwh"] == pytest.approx(96)
    assert result["sites"]["mill"]["bill_eur"] == pytest.approx(96 * 0.19)
    assert result["sites"]["farm"]["battery"]["saving_eur"] == pytest.approx(96 * 0.15)
    assert any("may be overstated" in warning for warning in result["warnings"])


def test_a_saved_run_is_priced_on_other_terms(sites, tmp_path):
    members = steady(sites)
    members["farm"]["battery"] = sites.battery("community", initial_soc=1)
    mps.run(scenario(sites, members), tmp_path / "run", engine="direct")

    def priced(key, value):
        changes = {f"communities.valley.{key}": value}
        return mps.report(tmp_path / "run", set=changes, out=tmp_path / key).summary

    dearer = priced("price_eur_per_kwh", 0.4)
    assert dearer["communities"] == summary(sites, members, price_eur_per_kwh=0.4)["communities"]
    assert any("higher with the community" in warning for warning in dearer["warnings"])
    assert not any("on the old" in warning for warning in dearer["warnings"])
    assert any(
        "on the old" in warning for warning in priced("members", ["farm", "mill"])["warnings"]
    )


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"members": ["farm", "mil"]}, "no site is called 'mil'.*mill"),
        ({"members": ["farm", "farm"]}, "each site once"),
        ({"members": ["mill", "home"]}, "'farm' is a member of none"),
        ({"shares": {"mill": 60, "home": 40}}, "shares"),
        ({"shares": {"mill": 0.6, "home": 0.3}}, "sum to 1, not to 0.9"),
    ],
)
def test_bad_terms_are_refused(sites, terms, message):
    members = steady(sites)
    members["farm"]["battery"] = sites.battery("community")
    given = scenario(sites, members)
    given["communities"]["valley"] |= terms
    with pytest.raises(InputError, match=message):
        mps.run(given, engine="direct")


@pytest.mark.filterwarnings("ignore::mosaik_pumpstore.PumpstoreWarning")
def test_a_study_of_one_member_keeps_the_others(sites, tmp_path):
    members = random_members(sites, 3)
    members["a"]["battery"] = sites.battery("community")
    given = scenario(sites, members, 2)
    given["sites"]["outsider"] = sites.farm(2)
    vary = {"sites.a.battery.capacity_kwh": [20, 40]}
    row = mps.sweep(given, vary=vary, out=tmp_path, workers=1).table.iloc[0]
    ran = mps.run(given, engine="direct").summary
    assert row["sites.a.battery.npv_eur"] == pytest.approx(ran["sites"]["a"]["battery"]["npv_eur"])
    assert row["communities.valley.bill_eur"] == pytest.approx(
        ran["communities"]["valley"]["bill_eur"]
    )


@pytest.mark.parametrize("fee", [0, 0.1, 0.24])
def test_optimal_lowers_the_members_sum_at_least_as_far_as_the_rule(sites, fee):
    members, found = random_members(sites, 4), {}
    members["b"]["tariff"] = TARIFF | {"buy_eur_per_kwh": 0.4}
    for strategy in ("community", "self-consumption", "optimal"):
        members["a"]["battery"] = sites.battery(strategy, capacity_kwh=60, cycle_life=1e9)
        result = summary(sites, members, 2, fee_eur_per_kwh=fee)
        found[strategy] = result["communities"]["valley"]["storage_saving_eur"]
    assert found["optimal"] >= 0.99 * max(found.values()) > 1


def test_a_member_of_whom_only_the_price_is_logged_is_refused(tmp_path):
    clock = {"start": "2023-06-05", "step_size": 900}
    valley = {"members": ["farm", "inn"], "price_eur_per_kwh": 0.15}
    with mosaik.World(mps.SIM_CONFIG, skip_greetings=True) as world:
        log = world.start("FlowLog", **clock).FlowLog(
            folder=str(tmp_path), until=1800, communities={"valley": valley}
        )
        world.connect(world.start("Load", **clock).Load(site="farm", constant_kw=1), log, "record")
        world.connect(world.start("Price", **clock).Price(site="inn"), log, "record")
        with pytest.raises(InputError, match=r"'inn' is a member.*connect its Meter"):
            world.run(until=1800, print_progress=False)
