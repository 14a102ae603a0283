"""Hours as other countries write and number them. pandas lays out the true intervals."""

import numpy as np
import pandas as pd
import pytest

from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.series.readers.stamps import looks_like_time

CHANGES = [
    ("Europe/Madrid", "2024-03-31"), ("Europe/Madrid", "2024-10-27"),
    ("Europe/London", "2024-03-31"), ("Europe/London", "2024-10-27"),
    ("Europe/Athens", "2023-03-26"), ("Europe/Athens", "2023-10-29"),
    ("America/Chicago", "2024-03-10"), ("America/Chicago", "2024-11-03"),
    ("Australia/Sydney", "2024-10-06"), ("Australia/Sydney", "2024-04-07"),
]  # fmt: skip


def around(zone, day, minutes=60):
    """Return three days of intervals, with the number of each within its day."""
    first, last = (pd.Timestamp(day) + pd.Timedelta(days=n) for n in (-1, 2))
    times = pd.date_range(first, last, freq=f"{minutes}min", tz=zone, inclusive="left")
    rows = pd.DataFrame({"time": times, "date": times.strftime("%Y-%m-%d")})
    rows["number"] = rows.groupby("date").cumcount() + 1
    rows["kW"] = np.random.default_rng(1).integers(1, 900, len(rows)) / 10
    return rows


def check(source, rows):
    assert source.steps.edges_s[:-1].tolist() == [time.timestamp() for time in rows["time"]]
    assert source.steps.values.tolist() == rows["kW"].tolist()


@pytest.mark.parametrize(("zone", "day"), CHANGES)
@pytest.mark.parametrize(("minutes", "first"), [(60, 1), (60, 0), (30, 1), (15, 1)])
def test_periods_counted_from_midnight_under_any_name(read, zone, day, minutes, first):
    rows = around(zone, day, minutes)
    rows["jakso"] = rows["number"] - 1 + first
    check(read(rows[["date", "jakso", "kW"]].to_csv(index=False), zone), rows)


@pytest.mark.parametrize(("zone", "day"), CHANGES)
def test_hours_numbered_by_the_clock(read, zone, day):
    rows = around(zone, day)
    rows["hour"] = rows["time"].dt.hour + 1
    check(read(rows[["date", "hour", "kW"]].to_csv(index=False), zone), rows)


@pytest.mark.parametrize(("zone", "day"), CHANGES[:4])
@pytest.mark.parametrize("days_across", [False, True])
@pytest.mark.parametrize("label", ["{}", "H{:02}"])
def test_hours_or_days_across_the_page(read, zone, day, days_across, label):
    rows = around(zone, day)
    page = rows.pivot(index="date", columns="number", values="kW").rename(columns=label.format)
    page = page.T if days_across else page.assign(total=page.sum(axis=1))
    check(read("Power in kW\n" + page.to_csv(), zone), rows)


def test_the_repeated_hour_numbered_25_in_its_place(read):
    rows = around("America/Los_Angeles", "2024-11-03")
    rows["hour"] = (rows["time"].dt.hour + 1).mask(rows.index == 26, 25)
    text = rows[["date", "hour", "kW"]].to_csv(index=False)
    check(read(text, timezone="America/Los_Angeles"), rows)


@pytest.mark.parametrize("day", ["2024-03-31", "2024-10-27"])
def test_a_day_of_23_or_25_hours_asks_for_its_zone(read, day):
    rows = around("Europe/Madrid", day)
    text = rows[["date", "number", "kW"]].to_csv(index=False)
    with pytest.raises(InputError, match=r"2[35] hours.*--timezone.*Europe/Berlin"):
        read(text, "UTC")
    check(read(text, "UTC", timezone="Europe/Berlin"), rows)


def test_a_short_day_that_skips_another_hour(read):
    rows = around("America/Los_Angeles", "2024-03-10")
    rows["stamp"] = (
        rows["time"].dt.strftime("%F %R").replace("2024-03-10 03:00", "2024-03-10 02:00")
    )
    text = rows[["stamp", "kW"]].to_csv(index=False)
    source = read(text, timezone="America/Los_Angeles")
    check(source, rows)
    assert "read in file order" in source.describe()["notes"][0]
    check(read(text, "America/Los_Angeles"), rows)
    with pytest.raises(InputError, match=r"--timezone.*America/New_York"):
        read(text, "UTC")


def test_the_zone_that_is_advised_reads_the_file(read):
    rows = around("Europe/London", "2024-03-31")
    text = rows.assign(time=rows["time"].dt.strftime("%F %R"))[["time", "kW"]].to_csv(index=False)
    with pytest.raises(InputError, match=r"--timezone.*Europe/London"):
        read(text, "Europe/Berlin")
    check(read(text, "Europe/Berlin", timezone="Europe/London"), rows)


@pytest.mark.parametrize(
    "form",
    ["{h:02}\u00a0-\u00a0{n:02}", "{h}-{n}", "{h} Uhr", "kl. {h:02}.00", "{h}h", "{h:02}u00",
     "{h} o'clock", "ore {h}:00", "{h:02}:00 tot {n:02}:00", "Kl. {h:02}-{n:02}", "{h}時"],
)  # fmt: skip
@pytest.mark.parametrize("between", [";", " "])
def test_words_for_o_clock(read, form, between):
    lines = [f"15.01.2024{between}{form.format(h=h, n=h + 1)};{h % 7}" for h in range(24)]
    source = read("\n".join([";" * (between == ";") + "when;kW", *lines]), timezone="UTC")
    assert source.describe()["start"] == "2024-01-15T00:00:00Z"
    assert source.steps.values.tolist() == [h % 7 for h in range(24)]


def test_hours_that_are_not_understood_are_not_offered_as_series(read):
    lines = [f"2024-01-{d},tunnilla {h} ~,{h + d}" for d in (15, 16) for h in range(24)]
    with pytest.raises(InputError, match="if the column 'aika' contains it") as refusal:
        read("\n".join(["day,aika,EUR/MWh", *lines]))
    assert "select" not in str(refusal.value)


@pytest.mark.parametrize("freq", ["D", "MS"])
@pytest.mark.parametrize("written_in", ["Europe/Berlin", "UTC"])
@pytest.mark.parametrize("hour", [0, 6])
def test_days_and_months_whose_offset_changes(read, freq, written_in, hour):
    edges = pd.date_range(
        f"2024-01-01 {hour}:00", "2025-01-01 06:00", freq=freq, tz="Europe/Berlin"
    )
    hours = (edges[1:] - edges[:-1]) / pd.Timedelta(hours=1)
    kwh = pd.Series(2 * hours, edges[:-1].tz_convert(written_in), name="kWh")
    source = read(kwh.drop(kwh.index[4]).to_csv(), cumulative=False, gaps="hold")
    assert source.steps.edges_s.tolist() == [edge.timestamp() for edge in edges]
    assert set(source.steps.values) == {2}


def test_the_date_of_one_day_comes_from_the_title(read):
    rows = "\ntime;kW\n00:00;1\n00:15;2"
    source = read("Created 2024-02-01;Report for 15.01.2024" + rows, timezone="UTC")
    assert source.describe()["start"] == "2024-01-15T00:00:00Z"
    with pytest.raises(InputError, match="--start"):
        read("14.01.2024;15.01.2024" + rows)
    assert read("15.01.2024" + rows, start="2024-03-01", step="1h").step_s == 3600


def test_dates_in_digits_need_no_name(read):
    text = "station;termin;kW\n" + "\n".join(f"75;202401150{h}0000;{h}" for h in range(4))
    assert read(text, column="kW").describe()["end"] == "2024-01-15T04:00:00Z"


HISTORY = """entity_id,state,last_changed
sensor.house,2,2024-01-15T00:00:00.000Z
sensor.house,4,2024-01-15T01:00:00.000Z
sensor.house,9,2024-01-15T01:20:30.100Z
sensor.house,6,2024-01-15T01:20:30.300Z
sensor.house,0,2024-01-15T01:30:00.000Z
sensor.house,3,2024-01-15T04:00:00.000Z
sensor.house,unavailable,2024-01-15T07:00:00.000Z
sensor.house,1,2024-01-15T07:10:00.000Z
sensor.house,1,2024-01-15T07:16:00.000Z
"""
UNTIL_FOUR_KWH = 2 + (4 * 20.5 + 6 * 9.5) / 60


def test_states_hold_until_they_change_but_not_through_an_outage(read):
    facts = read(HISTORY, unit="kW").describe()
    assert facts["energy_kwh"] == pytest.approx(UNTIL_FOUR_KWH + 3 + 0.1)
    assert (facts["step_s"], facts["missing"]) == (60, 130)
    held = read(HISTORY, unit="kW", gaps="hold").describe()
    assert held["energy_kwh"] == pytest.approx(UNTIL_FOUR_KWH + 3 * (3 + 1 / 6) + 0.1)


def test_uneven_stamps_of_two_sensors_never_mingle(read):
    other = "sensor.pv,7,2024-01-15T00:10:10.000Z\nsensor.pv,8,2024-01-15T00:50:10.000Z\n"
    with pytest.raises(InputError, match=r"(?s)--select.*sensor.house.*sensor.pv"):
        read(HISTORY + other, unit="kW")
    with pytest.raises(InputError, match="--select"):
        read((HISTORY + other).replace("entity_id", "topic"), unit="kW", gaps="hold")


def test_hold_is_advised_for_uneven_power_but_not_for_energy(read):
    rows = [f"2024-01-15 00:{m:02}Z,{v}" for m, v in ((0, 6), (10, 3), (20, 6), (27, 1), (37, 0))]
    with pytest.raises(InputError, match=r'--gaps\) to "hold"'):
        read("\n".join(["time,kW", *rows]))
    assert read("\n".join(["time,kW", *rows]), gaps="hold").steps.total() == pytest.approx(142 / 60)
    with pytest.raises(InputError, match=r"correct the timestamp$"):
        read("\n".join(["time,kWh", *rows]), gaps="hold")


def test_a_counter_may_be_read_at_any_time(read):
    readings = (("00:00:00", 100), ("00:07:30", 101), ("00:09:00", 101.5), ("00:20:00", 104))
    source = read("\n".join(["time,counter kWh", *(f"2024-01-15 {t},{v}" for t, v in readings)]))
    assert (source.steps.total(), source.steps.values[0]) == pytest.approx((4, 8))


@pytest.mark.parametrize("cell", ["[Wh]", "T1", "CET", "*", "13", "13.15", "-5", "U2", "5 kW"])
def test_what_only_resembles_a_time_of_day(cell):
    assert not looks_like_time(cell)


@pytest.mark.parametrize("count", [24, 48, 96])
@pytest.mark.parametrize("days_across", [False, True])
def test_blank_nights_across_the_page_keep_their_place(read, count, days_across):
    rows = around("UTC", "2024-06-10", 1440 // count)
    rows["kW"] *= rows["time"].dt.hour.between(6, 17)
    page = rows.pivot(index="date", columns="number", values="kW").replace(0, np.nan)
    check(read((page.T if days_across else page).to_csv(), unit="kW", gaps="zero"), rows)


def test_numbered_columns_that_are_no_hours(read):
    for freq in ("h", "D"):
        times = pd.date_range("2024-01-01", periods=30, freq=freq)
        page = pd.DataFrame({n: n + 0.5 for n in range(1, 25)}, times).assign(total=312)
        assert set(read(page.to_csv(), column="7", unit="kW").steps.values) == {7.5}
        assert set(read(page.to_csv(), column="total", unit="kW").steps.values) == {312}
    with pytest.raises(InputError, match="several columns"):
        read(page.set_axis(pd.date_range("2024-01-01", periods=30, freq="h")).to_csv(), unit="kW")


def test_a_day_from_six_to_five_runs_past_midnight(read):
    head = "day," + ",".join(f"{(6 + h) % 24:02}:00" for h in range(24))
    days = (f"2024-01-1{d}," + ",".join(str(24 * d + h) for h in range(24)) for d in (0, 1))
    source = read("\n".join([head, *days]), unit="kW")
    assert source.describe()["start"] == "2024-01-10T06:00:00Z"
    assert source.steps.values.tolist() == list(range(48))
    assert any("past midnight" in note for note in source.describe()["notes"])


def test_states_on_whole_quarter_hours_hold_as_well(read):
    rows = (
        f"s,{kw},2024-01-15T{time}:00.000Z"
        for time, kw in (("00:00", 0), ("09:00", 2), ("09:15", 4), ("09:30", 0))
    )
    facts = read("\n".join(["entity_id,state,last_changed", *rows]), unit="kW").describe()
    assert (facts["energy_kwh"], facts["missing"]) == (1.5, 0)


def test_a_counter_that_is_read_now_and_then(read):
    text = "day,counter kWh\n2024-01-01,1000\n2024-01-11,1240\n2024-01-18,1576\n2024-02-01,1912"
    source = read(text)
    assert source.means(source.start_s + 86400 * np.array([0, 10, 17, 31])).tolist() == [1, 2, 1]
