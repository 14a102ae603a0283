"""Random series, written by pandas and the csv module in random dialects, read back the same."""

import contextlib
import csv
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.series.steps import Steps

CHANGES = {
    "Europe/Berlin": ["2023-03-25", "2023-10-28", "2024-02-28"],
    "Europe/London": ["2021-03-27", "2021-10-30"],
    "America/New_York": ["2022-03-12", "2022-11-05"],
    "America/Santiago": ["2022-04-01", "2022-09-09"],
    "Australia/Lord_Howe": ["2023-04-01", "2023-09-30"],
    "Asia/Kolkata": ["2020-12-31"],
}
FORMS = [
    ["%Y-%m-%d %H:%M:%S"], ["%Y-%m-%dT%H:%M%z"], ["%d.%m.%Y %H:%M"], ["%d.%m.%y", "%H:%M:%S"],
    ["%m/%d/%Y %I:%M %p"], ["%d/%m/%Y", "%H:%M"], ["%b %d, %Y %I:%M %p"], ["%Y%m%d", "%H:%M"],
]  # fmt: skip


@settings(max_examples=100)
@given(st.data())
def test_any_dialect_and_zone(read, data):
    def pick(*choices):
        return data.draw(st.sampled_from(choices))

    zone, minutes = pick(*CHANGES), pick(10, 15, 30)
    count = 3 * 1440 // minutes
    edges = pd.date_range(pick(*CHANGES[zone]), periods=count + 1, freq=f"{minutes}min", tz=zone)
    values = np.random.default_rng(pick(*range(9))).integers(-9999, 999_999, count) / 100
    stamp, forms, unit = pick("start", "end"), pick(*FORMS), pick("kW", "kWh", "W")
    marks = str.maketrans(
        pick({",": ""}, {}, {",": "", ".": ","}, {",": ".", ".": ","}, {",": " "})
    )
    times = edges[:-1] if stamp == "start" else edges[1:]
    rows = [
        [*(time.strftime(form) for form in forms), f"{value:,.2f}".translate(marks)]
        for time, value in zip(times, values, strict=True)
    ]
    if lost := pick(0, 5, count - 7):
        del rows[lost]
        values[lost] = np.nan
    text = io.StringIO()
    csv.writer(
        text,
        delimiter=pick(",", ";", "\t"),
        quoting=pick(csv.QUOTE_MINIMAL, csv.QUOTE_ALL),
        lineterminator=pick("\n", "\r\n"),
    ).writerows(
        [
            *pick([], [["Zähler 7, März"], []]),
            [*["date", "time"][: len(forms)], pick(str, str.upper)(f"load [{unit}]")],
            *pick(rows, rows[::-1]),
            *pick([], [[], ["Total", "12"]]),
        ]
    )
    content = text.getvalue().encode(pick("utf-8", "utf-8-sig", "utf-16", "cp1252"))
    source = read(content, zone, stamp=stamp)
    assert source.steps.edges_s.tolist() == [edge.timestamp() for edge in edges]
    factor = {"kW": 1, "kWh": 60 / minutes, "W": 0.001}[unit]
    np.testing.assert_allclose(source.steps.values, values * factor)


PIECES = [
    "2024-03-31 02:00", "2024-03-31 03:00", "27.10.2024", "02:00", "1/2/24", "1,5", "2.177", "7",
    "1705273200", "", "-", "kW", "time", "hour", '"', ";", ";", ",", "\n", "\n", "\n", " ", "#",
]  # fmt: skip


@settings(max_examples=200)
@given(st.lists(st.sampled_from(PIECES), max_size=40), st.sampled_from([None, "kW", "kWh"]))
def test_a_jumble_is_read_or_gets_a_message(read, pieces, unit):
    with contextlib.suppress(InputError):
        facts = read("".join(pieces), "Europe/Berlin", unit=unit).describe()
        assert facts["start"] < facts["end"] and np.isfinite(facts["mean"])


@given(st.integers(0, 1000))
def test_means_keep_energy_and_do_not_depend_on_blocks(seed):
    random = np.random.default_rng(seed)
    own_s, edges_s = (np.r_[0, np.unique(random.integers(1, 999, n)), 1000.0] for n in (30, 50))
    steps = Steps(own_s, random.uniform(0, 9, len(own_s) - 1))
    by_second = np.repeat(steps.values, np.diff(own_s).astype(int))
    means = steps.means(edges_s)
    parts = np.split(by_second, edges_s[1:-1].astype(int))
    assert means == pytest.approx([part.mean() for part in parts])
    assert all(m == p[0] for m, p in zip(means, parts, strict=True) if np.ptp(p) == 0)
    cut = random.integers(1, len(edges_s) - 1)
    blocks = [*steps.means(edges_s[: cut + 1]), *steps.means(edges_s[cut:])]
    assert blocks == means.tolist()
