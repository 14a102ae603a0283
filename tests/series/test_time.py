import numpy as np
import pandas as pd
import pytest

from mosaik_pumpstore.errors import InputError

BERLIN = "Europe/Berlin"
SPRING, AUTUMN = "2024-03-31", "2024-10-27"


def rows(day, times, values=None, head="time,kW"):
    times = times.split()
    values = values or range(1, len(times) + 1)
    return "\n".join([head, *(f"{day} {t},{v}" for t, v in zip(times, values, strict=True))])


def span(source):
    facts = source.describe()
    return facts["start"], facts["end"], source.steps.values.tolist()


def test_repeated_hour_without_a_mark(read):
    source = read(rows(AUTUMN, "01:00 02:00 02:00 03:00"), BERLIN)
    assert span(source) == ("2024-10-26T23:00:00Z", "2024-10-27T03:00:00Z", [1, 2, 3, 4])
    assert "the run's time zone, Europe/Berlin" in source.describe()["notes"][-1]


def test_repeated_hour_sorted_by_the_clock(read):
    source = read(rows(AUTUMN, "01:30 02:00 02:00 02:30 02:30 03:00"), BERLIN)
    assert source.steps.values.tolist() == [1, 2, 4, 3, 5, 6]


@pytest.mark.parametrize(
    ("day", "times", "start"),
    [
        (AUTUMN, "01:30 02:00 02:30 02:00 02:30 03:00 03:30", "2024-10-26T23:00:00Z"),
        (AUTUMN, "01:30 02:00 02:30 03:00 02:30 03:00 03:30", "2024-10-26T23:00:00Z"),
        (AUTUMN, "01:00 02:00 03:00 03:00 04:00", "2024-10-26T22:00:00Z"),
        (SPRING, "01:00 01:30 03:00 03:30", "2024-03-30T23:30:00Z"),
        (SPRING, "01:00 01:30 02:00 03:30", "2024-03-30T23:30:00Z"),
    ],
)
def test_end_stamps_by_the_old_or_the_new_clock(read, day, times, start):
    first, _, values = span(read(rows(day, times), BERLIN, stamp="end"))
    assert (first, values) == (start, list(range(1, len(times.split()) + 1)))


@pytest.mark.parametrize("filler", ["", "-", "0"])
def test_filler_row_in_the_skipped_hour(read, filler):
    source = read(rows(SPRING, "01:00 02:00 03:00", [1, filler, 3]), timezone=BERLIN)
    assert span(source) == ("2024-03-31T00:00:00Z", "2024-03-31T02:00:00Z", [1, 3])


@pytest.mark.parametrize(
    ("day", "values"), [(SPRING, [1, 2, 3, 4]), (SPRING, [0, 0, 0, 4]), (AUTUMN, [1, 2, 3, 4])]
)
def test_stamps_without_the_change_of_the_runs_zone_get_a_message(read, day, values):
    text = rows(day, "01:00 02:00 03:00 04:00", values)
    with pytest.raises(InputError, match=r"line 3.*--timezone.*UTC\+1"):
        read(text, BERLIN, gaps="interpolate")
    assert span(read(text, BERLIN, timezone="UTC+1"))[0] == f"{day}T00:00:00Z"


@pytest.mark.parametrize(
    ("day", "times"),
    [(SPRING, "00:00 01:00 03:00 04:00 05:00"), (AUTUMN, "00:00 01:00 02:00 02:00 03:00")],
)
def test_stamps_with_a_change_that_the_runs_zone_lacks_get_a_message(read, day, times):
    with pytest.raises(InputError, match=r"--timezone.*Europe/Berlin"):
        read(rows(day, times, [0] * 5), "UTC", gaps="zero")


def test_a_lost_second_pass_is_a_gap_when_the_zone_is_given(read):
    source = read(rows(AUTUMN, "00:00 01:00 02:00 03:00 04:00"), timezone=BERLIN, gaps="hold")
    assert source.steps.values.tolist() == [1, 2, 3, 3, 4, 5]


def test_cet_is_standard_time_if_the_stamps_say_so(read):
    source = read(rows(SPRING, "01:00 02:00 03:00", head="time (CET),kW"))
    assert span(source) == ("2024-03-31T00:00:00Z", "2024-03-31T03:00:00Z", [1, 2, 3])


def test_wrong_offsets_yield_to_a_given_zone(read):
    text = rows("2024-02-27", "01:00+01:00 02:00+01:00 03:00+00:00 04:00+01:00 05:00+01:00")
    with pytest.raises(InputError, match="--timezone"):
        read(text)
    assert span(read(text, timezone=BERLIN))[::2] == ("2024-02-27T00:00:00Z", [1, 2, 3, 4, 5])


def test_right_offsets_go_before_a_given_zone(read):
    source = read(rows("2024-02-27", "01:00Z 02:00Z"), timezone=BERLIN)
    assert span(source)[0] == "2024-02-27T01:00:00Z"


@pytest.mark.parametrize("last", ["2024-01-15 24:00", "2024-01-16 00:00", "2024-01-15 00:00"])
def test_a_day_that_ends_at_midnight_has_end_stamps(read, last):
    text = rows("2024-01-15", " ".join(f"{h}:00" for h in range(1, 24))) + f"\n{last},24"
    assert span(read(text)) == ("2024-01-15T00:00:00Z", "2024-01-16T00:00:00Z", [*range(1, 25)])


def test_hours_from_one_to_midnight_in_central_europe_could_be_either(read):
    text = hours("2024-01-15 01:00", 48, "%F %R")
    with pytest.raises(InputError, match="--stamp"):
        read(text, BERLIN)
    assert span(read(text, BERLIN, stamp="start"))[0] == "2024-01-15T00:00:00Z"
    marked = read(hours("2024-01-15 01:00", 48, "%F %R+01:00"), BERLIN)
    assert span(marked)[0] == "2024-01-15T00:00:00Z" and "--stamp" in marked.describe()["notes"][0]


def test_hours_numbered_from_one(read):
    text = "date,hour,kW\n" + "\n".join(f"2024-01-15,{h},{h % 5}" for h in range(1, 25))
    assert span(read(text))[:2] == ("2024-01-15T00:00:00Z", "2024-01-16T00:00:00Z")


def hours(start, count, form):
    times = pd.date_range(start, periods=count, freq="h")
    return "time,kW\n" + "\n".join(f"{t:{form}},1" for t in times)


@pytest.mark.parametrize("form", ["%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M %p", "%d-%m-%y %H:%M"])
@pytest.mark.parametrize("count", [48, 24 * 14])
def test_day_and_month_order_comes_from_the_whole_file(read, form, count):
    assert span(read(hours("2024-02-01", count, form)))[0] == "2024-02-01T00:00:00Z"


def test_one_ambiguous_day_is_asked_about(read):
    text = hours("2024-02-01", 24, "%d/%m/%Y %H:%M")
    with pytest.raises(InputError, match=r"line 2.*--date-order"):
        read(text)
    assert span(read(text, date_order="mdy"))[0] == "2024-01-02T00:00:00Z"


def test_dates_that_a_spreadsheet_swapped_are_refused(read):
    text = "time,kW\n2024-11-01 00:00,1\n2024-12-01 00:00,2\n13/01/2024 00:00,3\n14/01/2024 0:00,3"
    with pytest.raises(InputError, match="swaps day and month"):
        read(text)


def test_prices_that_change_from_hours_to_quarter_hours(read):
    times = pd.date_range("2025-09-30", periods=24, freq="h", tz="UTC").append(
        pd.date_range("2025-10-01", periods=96, freq="15min", tz="UTC")
    )
    source = read(pd.Series(np.arange(120.0), times, name="EUR/MWh").to_csv())
    assert (source.step_s, source.describe()["missing"]) == (900, 0)
    assert source.means(source.start_s + 3600 * np.array([23, 23.5, 24, 25])).tolist() == [
        23, 23, 25.5,
    ]  # fmt: skip


def test_days_and_months_follow_the_calendar(read):
    days = read("day,kWh\n2024-03-30,24\n2024-03-31,23\n2024-04-01,24", BERLIN)
    months = read("month,kWh\n2024-01-01,744\n2024-02-01,696\n2024-03-01,743", BERLIN)
    assert days.steps.values.tolist() == months.steps.values.tolist() == [1, 1, 1]


@pytest.mark.parametrize(
    ("how", "expected"), [("zero", [0, 0]), ("hold", [2, 2]), ("interpolate", [4, 6])]
)
def test_gaps_are_filled_in_place_and_reported(read, how, expected):
    text = rows("2024-01-15", "00:00 01:00 02:00 04:00 05:00", [1, 2, "n/a", 8, 9])
    source = read(text, gaps=how)
    assert source.steps.values.tolist() == [1, 2, *expected, 8, 9]
    assert (source.describe()["missing"], source.describe()["filled"]) == (2, 2)


def test_a_gap_is_an_error_where_a_run_needs_it(read):
    source = read(rows("2024-01-15", "00:00 01:00 03:00 04:00"))
    assert source.means(source.start_s + np.array([0, 7200])).tolist() == [1.5]
    with pytest.raises(InputError, match=r"2024-01-15T02:00:00Z to 2024-01-15T03:00:00Z.*--gaps"):
        source.require(source.start_s, source.end_s)


def test_empty_rows_for_the_future_do_not_extend_a_series(read):
    text = hours("2024-01-15", 72, "%F %R").replace(",1", ",-").replace(",-", ",1", 24)
    source = read(text, gaps="hold")
    with pytest.raises(InputError, match="ends at 2024-01-16T00:00:00Z"):
        source.means(source.start_s + 3600 * np.arange(26))


@pytest.mark.parametrize(
    ("times", "message"),
    [
        ("00:00 01:00 01:00 02:00", "line 4.*already in line 3"),
        ("00:00 01:00 02:00 02:20 03:00 04:00", "line 5.*20min"),
        ("00:00 01:00 25:00 03:00", "line 4.*not a date"),
        ("0x:00 01:00 02:00 03:00", "line 2.*not a date"),
        ("00:00 01:00 02:00 0x:00", "line 5.*not a date"),
        ("00:00", "single row"),
    ],
)
def test_faulty_stamps_are_named(read, times, message):
    with pytest.raises(InputError, match=message):
        read(rows("2024-01-15", times))


@pytest.mark.parametrize(
    "head",
    [
        "Zeit (Winterzeit),kW",
        "Lastgang (UTC)\nZeit,kW",
        "Time (EST),kW",
        "MESS_DATUM,kW",
        "Time zone: (UTC+01:00) Amsterdam\ntime,kW",
    ],
)
def test_words_about_another_clock_are_asked_about(read, head):
    text = rows("2024-07-01", "10:00 11:00", head=head)
    with pytest.raises(InputError, match=r"may state the time zone.*--timezone"):
        read(text, BERLIN)
    assert span(read(text, BERLIN, timezone="UTC+1"))[0] == "2024-07-01T09:00:00Z"


@pytest.mark.parametrize(("day", "doubted"), [("2024-07-01", True), ("2024-01-15", False)])
def test_cet_in_summer_is_pointed_out(read, day, doubted):
    notes = read(rows(day, "10:00 11:00", head="Zeit (MEZ),kW")).describe()["notes"]
    assert any("include summer time" in note for note in notes) == doubted


def test_stamps_in_the_middle_of_hours_are_pointed_out(read):
    assert "middle" in read(rows("2024-07-01", "10:30Z 11:30Z")).describe()["notes"][0]


def test_two_digit_years_may_come_first(read):
    source = read("time,kW\n25-07-01 22:00,1\n25-07-01 23:00,2\n25-07-02 00:00,3")
    assert span(source) == ("2025-07-01T22:00:00Z", "2025-07-02T01:00:00Z", [1, 2, 3])


@pytest.mark.parametrize("times", ["1 2 2 3", "01-02 02-03 02-03 03-04", "01:00 2A:00 2B:00 03:00"])
def test_hours_beside_a_date(read, times):
    lines = (f"27.10.2024;{time};{value}" for value, time in enumerate(times.split()))
    source = read("\n".join(["Datum;Uhrzeit;kW", *lines]), stamp="start")
    assert span(source) == ("2024-10-26T23:00:00Z", "2024-10-27T03:00:00Z", [0, 1, 2, 3])


def test_24_hours_as_a_spreadsheet_saves_it(read):
    source = read("Datum;Zeit;kW\n15.01.2024;23:45;1\n15.01.2024;01.01.1900 00:00;2")
    assert span(source) == ("2024-01-15T22:30:00Z", "2024-01-15T23:00:00Z", [1, 2])
