"""Flows of water, as their meters and loggers write them."""

import numpy as np
import pytest

from mosaik_pumpstore import InputError
from mosaik_pumpstore.cli.inspect import scenario_lines
from mosaik_pumpstore.series.sources import open_any, open_flow
from mosaik_pumpstore.series.spec import SeriesSpec
from mosaik_pumpstore.series.units import unit_in
from mosaik_pumpstore.time.clock import moment_s

START_S = moment_s("2016-06-01", "UTC")
M3H = np.tile([3.6, 0.0, 7.2, 1.8], 12)


@pytest.fixture
def written(tmp_path):
    def write(header, values, **options):
        stamps = np.datetime64("2016-06-01T00:00") + np.timedelta64(30, "m") * np.arange(
            len(values)
        )
        rows = [f"{stamp}Z,{value}" for stamp, value in zip(stamps, values, strict=True)]
        (tmp_path / "water.csv").write_text("\n".join([f"time,{header}", *rows]), encoding="utf-8")
        return SeriesSpec(file=str(tmp_path / "water.csv"), **options)

    return write


@pytest.mark.parametrize(
    ("header", "values"),
    [
        ("flow [m3/h]", M3H),
        ("Abfluss (m³/s)", M3H / 3600),
        ("Q [m3 s-1]", M3H / 3600),
        ("withdrawal_m3_per_day", M3H * 24),
        ("inflow_m3h", M3H),
        ("Durchfluss l/s", M3H / 3.6),
        ("flow (L/min)", M3H / 0.06),
        ("Verbrauch [m³]", M3H / 2),
        ("Consumption (litres)", M3H * 500),
        ("volume (L)", M3H * 500),
        ("water meter (m3)", np.append(0, M3H.cumsum() / 2)),
        ("water meter (m3)", M3H / 2),
        ("Zählerstand [m3]", 5000 + np.append(0, M3H.cumsum() / 2)),
    ],
)
def test_flows_amounts_and_meter_readings_give_the_same_water(written, header, values):
    spec = written(header, values)
    for source in (open_flow(spec, "UTC"), open_any(spec, "UTC")):
        assert source.means(START_S + 1800 * np.arange(49.0)) == pytest.approx(M3H)


def test_a_flow_needs_its_unit(written):
    with pytest.raises(InputError, match="m3/s, m3/h"):
        open_flow(written("value", M3H), "UTC")
    source = open_flow(written("value", M3H, unit="l/s"), "UTC")
    assert source.describe()["volume_m3"] == pytest.approx(3.6 * M3H.sum() / 2)


def test_the_flow_is_picked_from_beside_a_power(written):
    spec = written("pump [kW],flow [m3/h]", [f"5,{m3h}" for m3h in M3H])
    assert open_flow(spec, "UTC").means(START_S + np.array([0.0, 1800])) == pytest.approx([3.6])
    assert open_any(spec, "UTC").describe()["unit"] == "kW"


@pytest.mark.parametrize("header", ["price [EUR/m3]", "gas [kWh/m3]", "density [kg/m3]", "I (L)"])
def test_what_only_looks_like_water_is_none(header):
    unit = unit_in(header)
    assert unit is None or unit.quantity not in ("flow", "volume")


@pytest.mark.parametrize(
    ("header", "key"), [("Zufluss [l/s]", "inflow_m3h"), ("field [m3]", "withdrawal_m3_per_day")]
)
def test_inspect_offers_water_to_a_basin(written, header, key):
    spec = written(header, M3H)
    lines = scenario_lines({"file": spec.file}, open_any(spec, "UTC").describe())
    assert lines.startswith(f"[sites.NAME.pumpstore.upper.{key}]")


MULTIPLES = [
    "(1000 {})", "(thousand {})", "(10³ {})", "Mio. {}", "in Tsd. {}", "[{}] x1000", "({}x1000)",
    "[10^6 {}]", "(10**3 {})", "(1,000 {})", "[1.000 {}]", "('000 {})", "(1e3 {})", "[100 {}]",
    "(10⁻³ {})", "in millions of {}", "1000 {}", "in Tausend [{}]", "[{}] (000s)", "[{}]/1000",
    "(milliers de {})", "[1/10 {}]", "(mill. {})", "({}) (1000)", "(106 {})", "(万{})",
]  # fmt: skip
SPECIFIC = ["({}/ha)", "[{} km²]", "per ha [{}]", "({} ha-1)", "[{}] (per m²)", "({}·km⁻²)"]


@pytest.mark.parametrize("unit", ["m³", "m3/d", "l/s", "litres", "kWh", "MWh", "kW", "W"])
def test_a_multiple_or_a_share_is_never_taken_for_the_plain_unit(unit):
    found = {form: unit_in(f"use {form.format(unit)}") for form in MULTIPLES + SPECIFIC}
    assert not [form for form, read in found.items() if read and read.quantity != "other"]


@pytest.mark.parametrize(
    "unit",
    [
        "1000 m3", "hm³", "Mm3", "dam³", "ML", "Ml/d", "gallons", "cfs", "acre-feet", "mm",
        "l/s km²", "l/(s·km²)", "k m3", "mega litres", "mWh",
    ],
)  # fmt: skip
def test_a_unit_that_is_not_converted_is_asked_for(written, unit):
    with pytest.raises(InputError, match="--unit"):
        open_any(written(f"use ({unit})", M3H), "UTC")
    spec = written(f"use ({unit})", M3H / 1000, unit="m3/h", scale=1000)
    assert open_flow(spec, "UTC").describe()["mean"] == pytest.approx(M3H.mean())


@pytest.mark.parametrize(
    ("name", "unit"),
    [
        ("tank 1000 m3 outflow [m3/h]", "m3/h"), ("field 3 ha [m3]", "m3"), ("mill [kW]", "kW"),
        ("house_100_kwh", "kWh"), ("H0 for 1000 kWh [kW]", "kW"), ("kWh/10 min", "kWh"),
    ],
)  # fmt: skip
def test_other_numbers_in_a_name_are_no_multiple(name, unit):
    assert unit_in(name).name == unit


def days(header, values=(72, 48, 96)):
    return "\n".join([header, *(f"2023-06-{n:02},{v}" for n, v in enumerate(values, 1))])


@pytest.mark.parametrize("title", ["All values in thousands (m3)", "Unit: 1000 m3", "in Mio. kWh"])
def test_a_multiple_in_a_title_is_asked_about(read, title):
    with pytest.raises(InputError, match="--unit"):
        read(days(f"{title}\n\ndate,use"))


@pytest.mark.parametrize(
    "name",
    ["m3 (per hour)", "pro Stunde [m³]", "[m3]/h", "m3 yr-1", "use_m3_hour", "m3 per month",
     "kWh (per hour)", "kWh/15min"],
)  # fmt: skip
def test_an_amount_for_another_time_than_its_row_is_asked_about(read, name):
    with pytest.raises(InputError, match="rows last 1d; set unit"):
        read(days(f"date,{name}"))
    assert read(days(f"date,{name}"), unit="m3/h").describe()["mean"] == 72


@pytest.mark.parametrize("name", ["m3 (per day)", "pro Tag [m³]", "kWh (per day)"])
def test_an_amount_for_the_time_of_its_row_is_read(read, name):
    assert read(days(f"date,{name}")).describe()["mean"] == pytest.approx(3)


@pytest.mark.parametrize("name", ["water meter (m3)", "use [m3]"])
def test_a_few_readings_that_never_fall_are_asked_about(read, name):
    with pytest.raises(InputError, match="for water per interval"):
        read(days(f"date,{name}", [0, 0, 900, 2700, 4860, 4860]))


def months(header, form, values=(744, 1344, 372)):
    rows = zip((1, 2, 3), ("Jan", "February", "Mär"), values, strict=True)
    return "\n".join([header, *(f"{form.format(n=n, name=name)},{v}" for n, name, v in rows)])


@pytest.mark.parametrize("stamp", [None, "end"])
@pytest.mark.parametrize(
    ("header", "form"),
    [
        *(("month", form) for form in ("2023-0{n}", "0{n}/2023", "2023M0{n}", "{name} 2023")),
        *(("year,month", form) for form in ("2023,{n}", "2023,{name}")),
    ],
)
def test_monthly_totals_fill_their_months(read, header, form, stamp):
    source = read(months(f"{header},use [m3/month]", form), stamp=stamp)
    edges_s = np.array([moment_s(f"2023-0{n}-01", "UTC") for n in (1, 2, 3, 4)])
    assert source.means(edges_s) == pytest.approx([1, 2, 0.5])


def test_weeks_are_no_months(read):
    with pytest.raises(InputError, match="no timestamps"):
        read(months("week,use [m3]", "2023-0{n}"))


@pytest.mark.parametrize(("stamp", "start"), [("start", "2023-01-01"), ("end", "2023-02-01")])
def test_a_monthly_counter_must_say_when_it_was_read(read, stamp, start):
    text = months("month,Zählerstand [m3]", "2023-0{n}", (100, 400, 900))
    with pytest.raises(InputError, match="when it was read"):
        read(text)
    found = read(text, stamp=stamp).describe()
    assert (found["start"][:10], found["volume_m3"]) == (start, pytest.approx(800))
