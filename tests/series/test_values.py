import gzip
import math

import pytest

from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.series import limits
from mosaik_pumpstore.series.readers.cells import decimal_mark, parse_numbers, read_cells
from mosaik_pumpstore.series.units import unit_in


def column(name, cells, separator=";", minutes=15):
    stamps = (
        f"2024-01-{15 + t // 1440} {t // 60 % 24:02}:{t % 60:02}" for t in range(0, 10**5, minutes)
    )
    rows = [f"{stamp}{separator}{cell}" for stamp, cell in zip(stamps, cells, strict=False)]
    return "\n".join([f"time{separator}{name}", *rows])


@pytest.mark.parametrize(
    ("name", "unit"),
    [
        ("P[MW]", "MW"), ("load_kw", "kW"), ("Energie in KWH", "kWh"), ("load k w", "kW"),
        ("power_w", "W"), ("Power / kW", "kW"), ("kWh/15min", "kWh"), ("kWh/h", "kW"),
        ("GridMs.W.phsA (Avg) [Wh]", "Wh"), ("yield [kWh/kWp]", "kWh/kWp"),
        ("price_eur_per_mwh", "EUR/MWh"), ("Preis (€ / kWh)", "EUR/kWh"), ("Cent/kWh", "ct/kWh"),
        ("price_ct_kwh", "ct/kWh"), ("G [W/m²]", "W/m2"), ("PV 10 kWp [W]", "W"),
        ("Phase W", None), ("PV 10 kWp", None), ("load", None), ("roof 30 kW", None),
        ("Energie [kWh] (Anlage 30 kW)", "kWh"), ("roof (30 kW)", None), ("PV_10kW", None),
        ("load [1000 kWh]", None), ("PV_10kW_output_W", "W"), ("Price (EUR/MWhe)", "EUR/MWh"),
    ],
)  # fmt: skip
def test_units_in_names(name, unit):
    found = unit_in(name)
    assert (found and found.name) == unit


@pytest.mark.parametrize(
    "name", ["Price [PLN/MWh]", "price_gbp_per_mwh", "$/MWh", "öre/kWh", "price_usd_mwh", "P [mW]"]
)
def test_a_foreign_unit_is_not_mistaken(read, name):
    with pytest.raises(InputError, match="--unit"):
        read(column(name, [1, 2]))


@pytest.mark.parametrize(
    ("unit", "expected"),
    [("W", 0.008), ("MW", 8000), ("Wh", 0.032), ("kWh", 32), ("ct/kWh", 80), ("EUR/kWh", 8000)],
)
def test_units_are_converted(read, unit, expected):
    assert read(column(unit, [8, 2])).steps.values[0] == pytest.approx(expected)


def test_a_number_that_often_marks_a_gap_is_pointed_out(read):
    assert "-9999 in line 3" in read(column("EUR/MWh", [50, -9999])).describe()["notes"][0]


@pytest.mark.parametrize("name", ["load [kW] x1000", "Wh (x10)", "Leistung [kW] (kWh)"])
def test_a_unit_in_doubt_is_asked_for(read, name):
    with pytest.raises(InputError, match="--unit"):
        read(column(name, [2, 1]))


@pytest.mark.parametrize("fall", ["new meter", "lost reading"])
def test_a_counter_that_falls_once_is_not_taken_for_energy_per_interval(read, fall):
    readings = [3 * i + i % 2 for i in range(1, 200)]
    readings = readings[:100] + ([0, *readings[101:]] if fall == "lost reading" else readings[:99])
    with pytest.raises(InputError, match="--cumulative"):
        read(column("E [kWh]", readings))


def test_rows_beyond_the_first_block(read, monkeypatch):
    monkeypatch.setattr(limits, "_BLOCK_ROWS", 7)
    cells = [f"{i % 5},25" for i in range(30)]
    text = column("kW", [*cells[:-1], f" {cells[-1]}"]).replace("-15 05:00", "-15T05:00:00")
    assert read(text).steps.values.tolist() == [i % 5 + 0.25 for i in range(30)]


def test_a_missing_unit_is_asked_for(read):
    with pytest.raises(InputError, match=r"states no unit.*--unit"):
        read("Connected load 30 kW\n" + column("load", [1, 2]))


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1.234,5", "7"], [1234.5, 7]),
        (["1,234.5", "−7"], [1234.5, -7]),
        (["1 234,5", "7,5-"], [1234.5, -7.5]),
        (["1'234.5", "+1E2"], [1234.5, 100]),
        (["2,177", "0,454"], [2.177, 0.454]),
        (["2,177", "1,002,177"], [2177, 1002177]),
    ],
)
def test_number_spellings(read, cells, expected):
    assert read(column("kW", cells)).steps.values.tolist() == expected


def test_smard_volumes_have_thousands_marks(read):
    head = "Datum;Uhrzeit;Gesamt (Netzlast)[MWh];Residuallast[MWh]"
    source = read(f"{head}\n15.01.2019;00:00;10.250;998\n15.01.2019;01:00;9.871;1.003", column=3)
    assert source.steps.values.tolist() == [10_250_000, 9_871_000]


def test_a_mark_that_could_be_either_is_asked_for(read):
    text = column("kW", ["338", "2,177"])
    with pytest.raises(InputError, match=r"line 3.*'2,177'.*--decimal"):
        read(text)
    assert read(text, decimal=".").steps.values[1] == 2177
    assert read(column("kW;U [V]", ["338;229,5", "2,177;230"])).steps.values[1] == 2.177


@pytest.mark.parametrize("cell", ["inf", "#DIV/0!", "about 3", "2.5", "1e999"])
def test_a_bad_value_names_its_line(read, cell):
    with pytest.raises(InputError, match="line 4"):
        read(column("kW", ["1,5", "2,5", cell, "3,5"]), gaps="zero")


@pytest.mark.parametrize("cells", [["1,5", "2,5"], ["1", "2", "3", "2,5", "4"]])
def test_a_decimal_comma_between_commas_is_refused(read, cells):
    with pytest.raises(InputError, match="more cells than the header"):
        read(column("kW", cells, ","), column="kW")


def test_choosing_a_column(read):
    text = column("PV50 [kW];PV5 [kW];L1-A [kW];L1-A Q [kvar]", ["1;2;3;4"] * 2)
    for wanted, value in (("PV5", 2), ("pv50", 1), ("L1-A", 3), ("L1-A [kW]", 3), ("4", 3)):
        assert read(text, column=wanted).steps.values[0] == value
    for wanted in (None, "PV", "wind"):
        with pytest.raises(InputError, match=r"(?s)--column.*PV50.*PV5 "):
            read(text, column=wanted)


def test_counter_is_recognised_by_name_or_by_size(read):
    for name, readings in (("Zählerstand kWh", [0, 1, 1, 3]), ("kWh", [9000, 9001, 9001, 9003])):
        assert read(column(name, readings)).steps.values.tolist() == [4, 0, 8]


def test_rising_energy_is_asked_about(read):
    text = column("kWh", range(12))
    with pytest.raises(InputError, match="--cumulative"):
        read(text)
    assert read(text, cumulative=True).describe()["energy_kwh"] == 11
    assert read(text, cumulative=False).describe()["energy_kwh"] == 66


def test_a_gap_in_a_counter_keeps_its_energy(read):
    source = read(column("counter [kWh]", [10, 11, "", "", 17, 18]), gaps="zero")
    assert source.steps.values.tolist() == [4, 8, 8, 8, 4]


def test_a_counter_may_restart_each_day_but_not_fall(read):
    day = [0] * 8 + list(range(1, 9)) + [8] * 8
    assert read(column("Day yield [kWh]", day * 3, minutes=60)).describe()["energy_kwh"] == 24
    with pytest.raises(InputError, match=r"line 9.*falls from 9006 to 0"):
        read(column("counter kWh", [*range(9000, 9007), 0, *range(9008, 9020)]))


def test_cells_for_other_tables(write):
    cells = read_cells(write("Pump A\n\nQ;H\n1.200;20,5\n1.500\n".encode("utf-16")))
    assert cells == [["Pump A", ""], ["", ""], ["Q", "H"], ["1.200", "20,5"], ["1.500", ""]]
    flows = parse_numbers(["1.200", ""], "pump", decimal_mark(cells))
    assert flows[0] == 1200 and math.isnan(flows[1])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "empty"),
        (b"time,kW\n", "no rows"),
        (b"<!DOCTYPE html><p>Log in", "web page"),
        (b"\xd0\xcf\x11\xe0", "CSV or xlsx"),
        (b"PK\x03\x04cut", "damaged"),
        (gzip.compress(b"1\n" * 99)[:-9], "damaged"),
        (b"PAR1cut", "Parquet"),
        (b'{"data": [1, 2', "not valid JSON"),
        (b"[" * 100_000, "nested"),
        (b"a" * 1_100_000, "longer than the limit"),
        (b"1," * 3000, "columns"),
        (b"time,kW\n2024-01-01 00:00,1\n2024-01-01 00:01,1\n2124-01-01 00:00,1", "jump"),
        (column("kW;note", ["1;", '2;"a', "3;", "4;", "5;"]).encode(), "never closed"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_files_that_are_no_series(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_limits_count_the_unpacked_size_and_the_rows(read, monkeypatch):
    text = column("kW", [1] * 500).encode()
    monkeypatch.setattr(limits, "MAX_BYTES", len(text) - 1)
    for content in (text, gzip.compress(text)):
        with pytest.raises(InputError, match="larger than the limit"):
            read(content)
    monkeypatch.setattr(limits, "MAX_ROWS", 100)
    with pytest.raises(InputError, match="201 rows"):
        read(column("kW", [1] * 200))
