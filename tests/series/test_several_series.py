"""Files that hold more than one series. All rows are made up."""

import ast
import re

import pytest

from mosaik_pumpstore.errors import InputError

DRAWN = [1 + h * 7 % 5 for h in range(48)]
FED = [h * 3 % 4 for h in range(48)]


def stamp(hour):
    return f"2024-01-{15 + hour // 24} {hour % 24:02}:00"


def tariff(hour):
    return "Dag" if 7 <= hour % 24 < 22 else "Nacht"


def table(head, rows):
    return "\n".join([head, *(";".join(map(str, row)) for row in rows)])


def values(source):
    return source.steps.values.tolist()


def offered(read, text, **options):
    """Return what the message offers for select, each with the values that it then gives."""
    with pytest.raises(InputError, match="--select") as refusal:
        read(text, **options)
    offers = map(ast.literal_eval, re.findall(r"\n  (.*)", str(refusal.value)))
    return {offer: values(read(text, **options | {"select": offer})) for offer in offers}


def blocks(heading):
    parts = [
        table(heading.format(name=name, day=stamp(first)), ((stamp(h), kwh[h]) for h in hours))
        for first, hours in ((0, range(24)), (24, range(24, 48)))
        for name, kwh in (("Delivered", DRAWN), ("Received", FED))
    ]
    return "\n;\n".join(parts)


def test_blocks_under_alternating_headers(read):
    text = blocks("Data from {day};\n{name} period;{name} (kWh)")
    with pytest.raises(InputError, match=r"(?s)--column.*Delivered.*Received"):
        read(text)
    for key in ("column", "select"):
        assert values(read(text, **{key: "Delivered"})) == DRAWN
        assert values(read(text, **{key: "Received"})) == FED


def test_blocks_under_alternating_titles(read):
    text = blocks("{name} on {day};\ntime;kWh")
    assert offered(read, text) == {"Delivered on": DRAWN, "Received on": FED}


def test_blocks_that_swap_their_columns(read):
    first = table("time;in [kWh];out [kWh]", ((stamp(h), DRAWN[h], FED[h]) for h in range(24)))
    then = table("time;out [kWh];in [kWh]", ((stamp(h), FED[h], DRAWN[h]) for h in range(24, 48)))
    assert values(read(f"{first}\n{then}", column="in")) == DRAWN


def test_tabs_that_line_numbers_up_under_long_names(read):
    rows = (f"\t{h + 1}\t\t{FED[h]}\t\t7\t\t{DRAWN[h]}\t\t5" for h in range(24))
    head = "2024-01-15\tOutput (kW)\n\tHour\t\tSMALL HYDRO\tSOLAR HEAT\tWIND TOTAL\tGAS"
    assert values(read("\n".join([head, *rows]), column="WIND")) == DRAWN[:24]
    rows = (f"{stamp(h)}\t1\t\t7\t\t\t{DRAWN[h]}" for h in range(24))
    with pytest.raises(InputError, match="do not line up with"):
        read("\n".join(["time\ta\tb\t\tc\t\td [kW]", *rows]), column="d")


def test_day_and_night_registers_in_rows(read):
    rows = [
        (stamp(h), f"{way} {tariff(h)}", kwh[h])
        for h in range(48)
        for way, kwh in (("Afname", DRAWN), ("Injectie", FED))
    ]
    text = table("time;register;kWh", rows)
    assert offered(read, text) == {"Afname": DRAWN, "Injectie": FED}
    assert (
        "set select (--select) to 'Afname'"
        in read(text, select="Afname Dag").describe()["notes"][0]
    )


def test_registers_that_each_have_every_row(read):
    rows = [
        (stamp(h), name, DRAWN[h] * (tariff(h) == name))
        for h in range(48)
        for name in ("Dag", "Nacht")
    ]
    assert values(read(table("time;register;kWh", rows))) == DRAWN


@pytest.mark.parametrize("idle", [0, ""])
def test_registers_in_columns(read, idle):
    rows = [
        (stamp(h), *(DRAWN[h] if tariff(h) == t else idle for t in ("Dag", "Nacht")), FED[h])
        for h in range(48)
    ]
    text = table("time;Bezug HT [kWh];Bezug NT [kWh];Abgabe [kWh]", rows)
    with pytest.raises(InputError, match="'Bezug \\[kWh\\]': the sum of 2 and 3"):
        read(text)
    for name in ("Bezug", "Bezug [kWh]", "2 + 3"):
        assert values(read(text, column=name)) == DRAWN
    assert "only the hours of one tariff" in read(text, column="HT").describe()["notes"][0]


def test_counters_of_two_tariffs(read):
    rows = [
        (
            stamp(h),
            *(5000 + sum(DRAWN[i] for i in range(h) if tariff(i) == t) for t in ("Dag", "Nacht")),
        )
        for h in range(49)
    ]
    assert values(read(table("time;Import T1 kWh;Import T2 kWh", rows))) == DRAWN


def test_two_machines_that_run_together_are_no_registers(read):
    text = table("time;T1 [kW];T2 [kW];E [kWh]", ((stamp(h), DRAWN[h], 2, 1) for h in range(48)))
    with pytest.raises(InputError, match="--column") as refusal:
        read(text, column="T")
    assert "sum" not in str(refusal.value)
    assert values(read(text, column="T1 + T2")) == [kw + 2 for kw in DRAWN]
    with pytest.raises(InputError, match="one unit"):
        read(text, column="T1 + E")


def test_series_told_apart_by_two_labels(read):
    series = {("north", "wind"): DRAWN, ("north", "sun"): FED, ("south", "wind"): FED[::-1]}
    rows = [(stamp(h), *key, kw[h]) for h in range(48) for key, kw in series.items()]
    assert offered(read, table("time;area;kind;kW", rows)) == {
        ", ".join(key): kw for key, kw in series.items()
    }


def test_channels_that_are_numbered_like_the_values(read):
    rows = [(stamp(h), kw[h], number) for h in range(48) for number, kw in ((1, DRAWN), (2, FED))]
    text = table("time;kW;channel", rows)
    assert offered(read, text, column="kW") == {"1": DRAWN, "2": FED}
    assert values(read(text, column="kW", select="channel=2")) == FED


def test_rows_of_another_quantity_are_not_offered(read):
    kinds = (("import", "kWh", DRAWN), ("reactive", "kvarh", FED), ("export", "kWh", FED))
    rows = [(stamp(h), name, unit, kwh[h]) for h in range(48) for name, unit, kwh in kinds]
    assert offered(read, table("time;kind;unit;value", rows)) == {"import": DRAWN, "export": FED}
    source = read(table("time;kind;unit;value", (row for row in rows if row[1] != "export")))
    assert values(source) == DRAWN and "left out" in source.describe()["notes"][0]


def test_a_total_with_a_label_of_its_own(read):
    rows = [(stamp(h), stamp(h + 1), DRAWN[h], "series") for h in range(48)]
    text = table("from;to;kWh;type", [*rows, (stamp(0), stamp(48), sum(DRAWN), "reading")])
    assert offered(read, text)["series"] == DRAWN


def test_totals_in_any_language(read):
    rows = [(stamp(h), DRAWN[h]) for h in range(48)]
    text = table("time;kWh", [*rows[:24], ("Yhteensä", 70), *rows[24:], ("I alt", 140)])
    source = read(text)
    assert values(source) == DRAWN and "'Yhteensä' in line 26" in source.describe()["notes"][0]


def test_a_mark_for_the_repeated_hour_is_no_second_series(read):
    rows = [("01:00", "N"), ("02:00", "N"), ("02:00", "Y"), ("03:00", "N")]
    text = table("time;again;kW", ((f"2024-10-27 {t}", m, i) for i, (t, m) in enumerate(rows)))
    assert values(read(text, "Europe/Berlin")) == [0, 1, 2, 3]


def test_identifiers_are_no_values(read):
    rows = ((640000000000000001, "8,71687E+12", stamp(h), DRAWN[h]) for h in range(48))
    assert values(read(table("point;product;time;amount", rows), unit="kWh")) == DRAWN


def test_no_message_offers_an_empty_list_or_a_column_of_words(read):
    text = table("time;kW;state", ((stamp(h), DRAWN[h], "ok") for h in range(48)))
    with pytest.raises(InputError, match=r"leave out select \(--select\)$"):
        read(text, select="import")
    with pytest.raises(InputError, match=r"columns:\n  2: 'kW'$"):
        read(text, column="import")


def test_series_down_and_hours_across_with_the_date_in_the_title(read):
    rows = [
        ("", *range(1, 25)),
        ("Spain (EUR/MWh)", *DRAWN[:24]),
        ("Portugal (EUR/MWh)", *FED[:24]),
    ]
    text = table("Market;Issued 14/01/2024 - 13:00;;15/01/2024\n", rows)
    assert list(offered(read, text).values()) == [DRAWN[:24], FED[:24]]
    assert read(text, select="Spain").describe()["start"] == "2024-01-15T00:00:00Z"


def nem12_day(day, wh, quality="A"):
    return f"300,202401{day},{','.join(map(str, wh))},{quality},,,20240120000000,"


@pytest.mark.parametrize("head", ["100,NEM12,202401200000,A,B\n", ""])
def test_nem12(read, head):
    text = head + "\n".join([
        "200,NMI1,E1B1,E1,E1,N1,S1,Wh,30,", nem12_day(15, DRAWN),
        "200,NMI1,E1B1,B1,B1,N2,S1,Wh,30,", nem12_day(15, FED, "V"), "400,1,2,N,,", "400,3,48,A,,",
        "200,NMI1,E1B1,E1,E1,N1,S2,Wh,15,", nem12_day(16, DRAWN * 2), "900",
    ])  # fmt: skip
    facts = read(text, select="E1").describe()
    assert (facts["start"], facts["end"]) == ("2024-01-14T14:00:00Z", "2024-01-16T14:00:00Z")
    assert facts["energy_kwh"] == pytest.approx(3 * sum(DRAWN) / 1000)
    assert read(text, select="B1").describe()["missing"] == 2
    assert list(offered(read, text)) == ["E1", "B1"]
    with pytest.raises(InputError, match="does not have the intervals"):
        read(text.replace("Wh,15", "Wh,30"), select="E1")


def test_labels_are_found_however_their_letters_were_saved(read):
    rows = [(stamp(h), name, kw[h]) for h in range(48) for name, kw in (("Süd", DRAWN), ("O", FED))]
    text = table("time;area;kW", rows)
    assert values(read(text.replace("ü", "u\u0308"), select="süd")) == DRAWN
    assert values(read(b"Z\xe4hler 7\n" + text.encode(), select="Süd")) == DRAWN


def registers(names, cell=lambda hour, own: DRAWN[hour] * own):
    rows = ((stamp(h), *(cell(h, tariff(h) == t) for t in ("Dag", "Nacht"))) for h in range(48))
    return table(f"time;{names}", rows)


@pytest.mark.parametrize("names", ["Import Day;Import Economy", "Import Peak;Import avg"])
def test_a_shared_name_never_picks_one_column_of_two(read, names):
    with pytest.raises(InputError, match=r"matches several.*A \+ B"):
        read(registers(names), column="Import", unit="kWh")


def test_a_third_register_that_is_not_known_stops_the_sum(read):
    text = (
        registers("Import HT;Import NT;Import Feiertag").replace("\n", ";0\n").replace(";0", "", 1)
    )
    with pytest.raises(InputError, match="matches several") as refusal:
        read(text + ";1", column="Import", unit="kWh")
    assert "the sum of" not in str(refusal.value)


def test_blank_registers_may_share_the_hour_of_the_change(read):
    text = registers("HT kWh;NT kWh", lambda h, own: DRAWN[h] if own else "0" * (h % 24 == 7))
    assert values(read(text)) == DRAWN


def test_a_mark_in_one_register_is_a_gap_in_the_sum(read):
    text = registers("HT kWh;NT kWh", lambda h, own: -999 if own and h == 9 else DRAWN[h] * own)
    facts = read(text).describe()
    assert (facts["missing"], facts["energy_kwh"]) == (1, sum(DRAWN) - DRAWN[9])


def test_daily_registers_are_added_only_in_one_unit(read):
    rows = [
        (f"2024-01-1{d}", t, "kWh", 24 * kw) for d in range(5) for t, kw in (("HT", 2), ("NT", 1))
    ]
    text = table("day;register;unit;value", rows)
    assert values(read(text)) == [3] * 5
    assert list(offered(read, text.replace("NT;kWh", "NT;Wh"))) == ["HT", "NT"]


def test_each_block_has_the_unit_of_its_own_title(read):
    text = blocks("{name};\nUnit: {name};\ntime;value")
    text = text.replace("Unit: Delivered", "Unit: kWh").replace("Unit: Received", "Unit: MWh")
    assert values(read(text, select="Received")) == [1000 * mwh for mwh in FED]


def test_a_row_of_error_messages_is_no_header(read):
    rows = [(stamp(h), DRAWN[h], FED[h]) for h in range(48)]
    text = table("time;A [kW];B [kW]", [*rows[:9], ("error", "timeout", "busy"), *rows[9:]])
    assert values(read(text, column="A")) == DRAWN


def test_a_label_that_only_holds_the_word_is_pointed_out(read):
    text = table("time;way;kW", ((stamp(h), "Teruglevering", FED[h]) for h in range(48)))
    assert "not a whole word" in read(text, select="levering").describe()["notes"][0]


def test_blocks_that_nothing_tells_apart_are_numbered(read):
    parts = (
        table("Usage;\ntime;kWh", zip(map(stamp, range(48)), kwh, strict=True))
        for kwh in (DRAWN, FED)
    )
    assert offered(read, "\n".join(parts)) == {"block 1": DRAWN, "block 2": FED}
