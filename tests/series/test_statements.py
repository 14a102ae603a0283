"""What a file states in words goes before what is presumed. All rows are made up."""

import pytest

from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.series.units import unit_in


def quarters(head, row="2024-06-10 12:{m},{v}", values=(100, 200, 300)):
    return "\n".join([head, *(row.format(m=f"{15 * i:02}", v=v) for i, v in enumerate(values))])


@pytest.mark.parametrize(
    "head",
    [
        "# 2. GHI. Sum on the ground (Wh/m2)\n# 3. T. Air (°C)\ntime,GHI",
        "GHI      Light from the whole sky (Wh/m^2)\ntime,GHI",
        "GHI = straling (in Wh/m2) per kwartier\ntime,GHI",
        'uom:"Wh m-2"\ntime,GHI',
        "Source,Place,Height,GHI Units\nmade up,here,10,wh/m2\ntime,GHI",
        "Irradiation in Wh/m2 for June\ntime,GHI",
    ],
)
def test_a_stated_unit_beats_the_one_presumed_from_the_name(read, head):
    assert read(quarters(head)).steps.values.tolist() == [400, 800, 1200]


def test_a_presumed_unit_is_said(read):
    source = read(quarters("time,GHI"))
    assert source.steps.values.tolist() == [100, 200, 300]
    assert "states no unit; W/m2 is presumed" in source.describe()["notes"][0]


def test_a_legend_beats_what_the_source_usually_has(read):
    text = quarters("time,P", "20240610:12{m},{v}") + "\n\nP: PV system power (kW)"
    assert read(text).describe()["file_unit"] == "kW"


@pytest.mark.parametrize(
    "text",
    [
        quarters("PRM;Type;Unite;Pas\n7;Courbe;Wh;15\nHorodate;Valeur", "2024-06-10 12:{m};{v}"),
        quarters("time,value,kind", "2024-06-10 12:{m},{v},Active import (Wh)"),
        quarters("tijd,waarde,eenheid", "2024-06-10 12:{m},{v},Wh"),
        quarters("Energy (Wh) by the quarter hour\ntime,value"),
        quarters("Unit,kvarh,Wh\ntime,Q,value", "2024-06-10 12:{m},5,{v}"),
        quarters("単位[Wh平均],,備考\ntime,value,note", "2024-06-10 12:{m},{v},x"),
    ],
)  # fmt: skip
def test_units_in_titles_and_labels(read, text):
    assert read(text, column="val" if "val" in text.lower() else "waarde").describe()["max"] == 1.2


@pytest.mark.parametrize(
    "title",
    [
        "Total (kWh): 600",
        "Total (kWh),600",
        "Meter,Total (kWh)\n7,600",
        "peak: the most (kW)",
        "Lastgang (KW 23)",
        "Capacity (MW): 2.5 (AC)",
        "Demand is billed in kW.",
        "value: 0.8 MWh",
        "Energy in kWh per hour",
    ],
)
def test_the_unit_of_another_figure_is_not_taken(read, title):
    with pytest.raises(InputError, match="states no unit"):
        read(quarters(f"{title}\ntime,value,peak", "2024-06-10 12:{m},{v},1"), column="value")


def test_tenths_of_a_unit_are_not_taken_for_the_unit(read):
    with pytest.raises(InputError, match=r"m/s .*0\.1.*--scale"):
        read(quarters("FH = wind (in 0.1 m/s)\ntime,FH"))


def test_a_stated_currency_overrules_the_presumed_one(read):
    rows = ",".join(
        f'{{"deliveryStart": "2024-06-10T0{h}:00Z", "entryPerArea": {{"SE3": 50}}}}' for h in (1, 2)
    )
    assert read(f'{{"currency": "EUR", "entries": [{rows}]}}').describe()["mean"] == 50
    with pytest.raises(InputError, match="SEK/MWh"):
        read(f'{{"currency": "SEK", "entries": [{rows}]}}')


@pytest.mark.parametrize(
    ("name", "unit"),
    [("ssrd (J m**-2)", "J/m2"), ("W m-2", "W/m2"), ("u (m s-1)", "m/s"), ("EV (kWatts)", "kW"),
     ("Real energy in kilowatt-hours", "kWh"), ("kW-hr/m^2", "kWh/m2"), ("Gd(h)", None)],
)  # fmt: skip
def test_spellings_of_units(name, unit):
    found = unit_in(name)
    assert (found and found.name) == unit


@pytest.mark.parametrize(
    ("title", "hour"),
    [
        ("# Time reference: Universal time (UT)", 12),
        ("Dates: 06/01/2024 through 06/30/2024 in UTC", 12),
        ("Source,Time Zone,Elevation,Local Time Zone\nmade up,-6,150,-5", 18),
        ("Time zone,+05:00", 7),
        ("Time zone: UTC−5", 17),
        ("Times are UTC + 2 hours", 10),
        ("Fuseau horaire: Europe/Paris", 10),
    ],
)
def test_zones_in_titles(read, title, hour):
    facts = read(quarters(f"{title}\ntime,kW"), "Asia/Tokyo").describe()
    assert (facts["start"], facts["timezone_assumed"]) == (f"2024-06-10T{hour:02}:00:00Z", False)


@pytest.mark.parametrize(
    "title",
    [
        "Hours are local, not UTC",
        "Time offset to UTC is one",
        "Hours: UTC+1 or, in June, UTC+2",
        "Timestamps converted from UTC",
        "Date of report: 2024-06-10 (UTC)",
        "Time zone: UTC+1/+2",
        "Time zone: GMT+1 (CET/CEST)",
        "Time zone: CET (no daylight saving)",
        "Time zone: GMT+5.5",
        "Zeitangaben in MEZ (keine Sommerzeit)",
    ],
)
def test_a_hedged_zone_is_asked_about(read, title):
    with pytest.raises(InputError, match="may state the time zone"):
        read(quarters(f"{title}\ntime,kW"), "Asia/Tokyo")


@pytest.mark.parametrize("mark", ["unavailable", "unknown", "-999", "-9999.0", "\0\0"])
def test_marks_for_a_missing_value(read, mark):
    source = read(quarters("time,kW", values=(1, mark, 3)), gaps="interpolate")
    assert (source.steps.values.tolist(), source.describe()["missing"]) == ([1, 2, 3], 1)


def test_minus_999_among_its_like_is_a_value_unless_declared(read):
    text = quarters("time,W", values=(-800, -999, 300))
    assert read(text).describe()["min"] == -0.999
    assert "--missing-value" in read(text).describe()["notes"][0]
    assert read(text, missing_value=-999).describe()["min"] == -0.8
    assert read(f"The value for missing data: -999\n{text}").describe()["min"] == -0.8


def test_any_word_can_be_declared_missing(read):
    text = quarters("time,kW", values=(1, "ei tietoa", 3, 4))
    with pytest.raises(InputError, match=r"line 3.*--missing-value"):
        read(text)
    assert read(text, missing_value="Ei tietoa").describe()["missing"] == 1


def test_a_nul_is_dropped_beside_text_and_named_inside_a_number(read):
    assert read(quarters("time,kW,note", "2024-06-10 12:{m},{v},ok\0")).describe()["rows"] == 3
    with pytest.raises(InputError, match=r"line 3.*1\\x005"):
        read(quarters("time,load in kW as the meter measured it", values=(1, "1\x005", 3, 4)))


@pytest.mark.parametrize("label", ["Business up to 100 MWh", "KW Mühlbach", "W"])
def test_a_label_that_only_resembles_a_unit(read, label):
    text = quarters("time,value,status", "2024-06-10 12:{m},{v}," + label)
    with pytest.raises(InputError, match="states no unit"):
        read(text)
    assert read(f"Unit: kWh\n{text}").describe()["file_unit"] == "kWh"


@pytest.mark.parametrize("title", ["Unit: mW", "Energy in kWh x 1000"])
def test_a_multiple_in_a_title_is_asked_about(read, title):
    with pytest.raises(InputError, match=r"is in .*--scale"):
        read(quarters(f"{title}\ntime,value"))


def test_columns_of_units_may_come_first_and_have_gaps(read):
    text = quarters("time,unit,energy,unit,power", "2024-06-10 12:{m},Wh,{v},kW,1")
    assert read(text.replace("Wh", "-", 1), column="energy").describe()["file_unit"] == "Wh"


@pytest.mark.parametrize("between", [", ", ";"])
def test_one_line_may_give_the_units_of_several_columns(read, between):
    head = f"Verbrauch in kWh{between}Leistung in kW\nZeit;Verbrauch;Leistung"
    text = quarters(head, "2024-06-10 12:{m};{v};1")
    units = [read(text, column=name).describe()["file_unit"] for name in ("Verbrauch", "Leistung")]
    assert units == ["kWh", "kW"]
