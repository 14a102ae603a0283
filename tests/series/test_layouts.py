"""Made-up rows in the layouts of real exports. Each holds 1.5, 2.5 and 0.5 in quarter hours."""

import gzip
import io
import json
import zipfile
from datetime import datetime, time

import openpyxl
import pandas as pd
import pytest

from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.series.frames import save_frame

START = "2024-01-14T23:00:00Z"
VALUES = [1.5, 2.5, 0.5]
EPOCH = 1705273200


def table(head, row, foot="", comma=False, values=VALUES):
    """Fill in a row for each value: m and n are the minutes at its start and its end."""
    cells = [f"{value:g}".replace(".", "," if comma else ".") for value in values]
    rows = [
        row.format(m=f"{15 * i:02}", n=f"{15 * i + 15:02}", v=cell, e=EPOCH + 900 * i, i=i)
        for i, cell in enumerate(cells)
    ]
    return "\n".join(filter(None, [head, *rows, foot])) + "\n"


def meter(head, row, foot=""):
    return table(head, row, foot, comma=True, values=[value / 4 for value in VALUES])


KNOWN = {
    "SMARD, newer": table(
        "Datum von;Datum bis;Deutschland/Luxemburg [€/MWh] Originalauflösungen;DE/AT/LU [€/MWh]",
        "15.01.2024 00:{m};15.01.2024 00:{n};{v};-", comma=True),
    "SMARD, older": table(
        "Datum;Anfang;Ende;Deutschland/Luxemburg [€/MWh] Originalauflösungen",
        "15.01.2024;00:{m};00:{n};{v}", comma=True),
    "SMARD, oldest": table(
        "Datum;Uhrzeit;Deutschland/Luxemburg[Euro/MWh]", "15.01.2024;00:{m};{v}", comma=True),
    "SMARD, English": table(
        "Date;Time of day;Germany/Luxembourg[€/MWh]", "Jan 15, 2024;12:{m}\u202fAM;{v}"),
    "SMARD, English, another zone": table(
        "Date;Time of day;Austria[€/MWh]", "Jan 15, 2024;12:{m} AM;{v}"),
    "SMARD, English with ends": table(
        "Date;Start;End;Germany/Luxembourg [€/MWh] Original resolutions",
        "Jan 15, 2024;12:{m} AM;12:{n} AM;{v}"),
    "ENTSO-E, currency column": table(
        '"MTU (CET/CEST)","Day-ahead Price [Currency/MWh]","Currency","BZN|DE-LU"',
        '"15.01.2024 00:{m} - 15.01.2024 00:{n}","{v}","EUR"'),
    "ENTSO-E, UTC": table(
        "MTU (UTC),Area,Sequence,Day-ahead Price (EUR/MWh)",
        "14/01/2024 23:{m}:00 - 14/01/2024 23:{n}:00,BZN|FI,Without Sequence,{v}"),
    "ENTSO-E, Finnish clock": table(
        "MTU (EET/EEST),Day-ahead Price [EUR/MWh]", "15.01.2024 01:{m} - 15.01.2024 01:{n},{v}"),
    "ENTSO-E, lines in one cell": table(
        '"MTU (CET),""Day-ahead Price [EUR/MWh]"""',
        '"15.01.2024 00:{m} - 15.01.2024 00:{n},""{v}"""'),
    "Energy-Charts": table(
        'Datum (MEZ),Day Ahead Auktion\n,"Preis (EUR/MWh, EUR/tCO2)"',
        "2024-01-15T00:{m}+01:00,{v}"),
    "Energy-Charts, JSON": json.dumps(
        {"unix_seconds": [EPOCH, EPOCH + 900, EPOCH + 1800], "price": VALUES, "unit": "EUR / MWh"}),
    "aWATTar": json.dumps({"object": "list", "data": [
        {"start_timestamp": (EPOCH + 900 * i) * 1000,
         "end_timestamp": (EPOCH + 900 * i + 900) * 1000,
         "marketprice": value, "unit": "Eur/MWh"} for i, value in enumerate(VALUES)]}),
    "renewables.ninja": table(
        "# Renewables.ninja Solar PV\n# Units: time in UTC, local_time in Europe/Berlin\n"
        "time,local_time,electricity,temperature", "2024-01-14 23:{m},2024-01-15 00:{m},{v},4"),
    "Open-Meteo": table(
        "latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation\n"
        "48.1,11.6,520.0,7200,Europe/Berlin,GMT+2\n\n"
        "time,wind_direction_10m (°),shortwave_radiation (W/m²)", "2024-01-15T01:{n},270,{v}"),
    "Open-Meteo, JSON": json.dumps({
        "utc_offset_seconds": 0, "hourly_units": {"shortwave_radiation": "W/m²"},
        "hourly": {"time": [f"2024-01-14T23:{n}" for n in (15, 30, 45)],
                   "shortwave_radiation": VALUES}}),
    "Netz NÖ": meter("Messzeitpunkt;Verbrauch (kWh);Qualität;", "15.01.2024 00:{n};{v};G;"),
    "Netz OÖ": meter("Datum;kWh;kW;Status", "15.01.2024 00:{m};{v};9,0;VALID"),
    "E-Control": meter(
        "Ende Ablesezeitraum;Messintervall;Abrechnungsmaßeinheit;Verbrauch;;",
        "2024-01-15T00:{n}+01:00;QH;KWH;{v};;"),
    "Wiener Netze": meter(
        "Datum;Zeit von;Zeit bis;Haus - AT001 - Verbrauch [kWh];",
        "15.01.2024;00:{m}:00;00:{n}:00;{v};"),
    "Kärnten Netz": meter(
        "Kundennummer;4711\nBeginn;01.01.2024\nEnde;31.01.2024\n\nDatum;Zeit;kWh;Status",
        "15.01.2024;00:{m}:00;{v};gültig"),
    "Netz Burgenland": meter(
        "Startdatum;Startuhrzeit;Enddatum;Enduhrzeit;Verbrauch (in kWh); Status",
        "15.01.2024;00:{m};15.01.2024;00:{n};{v};ok"),
    "Energienetze Steiermark": meter(
        "Anlagennummer;Tarif;Verbrauchszeitraum Beginn;Verbrauchszeitraum Ende;Verbrauch;Einheit",
        "4711;T1;15.01.24 00:{m};15.01.24 00:{n};{v};KWH"),
    "Stromnetz Graz": table(
        "Lieferrichtung: Bezug;;\n"
        "Ablesezeitpunkt;Zaehlerstand Gesamt - 1.8.0;Verbrauch Gesamt - 1.8.0",
        "2024-01-15T00:{n}:00.000+01:00;790{i}.5;{v}", values=[0.375, 0.625, 0.125]),
    "SMA Sunny Portal": table(
        'sep=;\n"Language";"en-US";;\n"Time zone";"Europe/Berlin";;\n"";"";;\n'
        '"Time period";"Total consumption [W]"', '"01/15/2024 12.{n} AM";"{v}"'
    ).replace('"1.5"', '"1,500"').replace('"2.5"', '"2,500"').replace('"0.5"', '"500"'),
}  # fmt: skip

GENERAL = {
    "tabs": table("time\tload [kW]", "2024-01-15 00:{m}\t{v}"),
    "bars": table("time | P_kW", "2024-01-15 00:{m} | {v}"),
    "blanks": table("time   load [kW]", "2024-01-15 00:{m}   {v}"),
    "mosaik-csv": table("House\nDate,P # [kW]", "2024-01-15 00:{m}:00,{v}"),
    "unit row": table("time,load\n,kW", "2024-01-15 00:{m},{v}"),
    "unit row with format": table("time,load\nYYYY-MM-DD hh:mm,[kW]", "2024-01-15 00:{m},{v}"),
    "unit in title": table("Load in kW\n\ntime;value", "2024-01-15 00:{m};{v}"),
    "unit in cells": table("time;value", "2024-01-15 00:{m};{v} kW", comma=True),
    "dates in title": table(
        "01.01.2024 - 31.12.2024\nPeak;12.5\ntime;kW", "15.01.2024 00:{m};{v}", "Total;4.5\nEnd"),
    "commented header": table("# made by hand\n# time,P [kW]", "2024-01-15 00:{m},{v}"),
    "values first": table("P [kW],time", "{v},2024-01-15 00:{m}"),
    "row numbers": table(",time,P [kW]", "{i},2024-01-15 00:{m},{v}"),
    "parts": table("Year,Month,Day,Hour,Minute,P [kW]", "2024,1,15,0,{m},{v}"),
    "time before date": table("time,date,P [kW]", "00:{m},15-Jan-2024,{v}"),
    "range of times": table("day;slot;kW", "15.01.2024;00:{m}-00:{n};{v}"),
    "range like an offset": table("day;slot;kW", "2024-01-15;00:{m}-00:{n};{v}"),
    "ISO interval": table("when,kW", "2024-01-14T23:{m}Z/2024-01-14T23:{n}Z,{v}"),
    "negative offset": table("when,kW", "2024-01-14 18:{m}:00-05:00,{v}"),
    "weekday": table("when;kW", "Mo., 15. Januar 2024 00:{m} Uhr;{v}"),
    "epoch": table("timestamp,kW", "{e},{v}"),
    "epoch in nanoseconds": table("ts,kW", "{e}000000000,{v}"),
    "digits": table("time,kW", "2024011500{m},{v}"),
    "formula text": table("time;kW", '="15.01.2024 00:{m}";{v}'),
    "export date": table("exported,time,kW", "2024-03-01 09:00,2024-01-15 00:{m},{v}"),
    "UTC and local": table("local,time (UTC),kW", "2024-01-15 00:{m},2024-01-14 23:{m},{v}"),
    "other quantities": table("time,U [V],P [kW],Q [kvar]", "2024-01-15 00:{m},230,{v},0.1"),
    "column of zones": table(
        "Datum;von;Zeitzone von;bis;Zeitzone bis;Preis in €/MWh",
        "14.01.2024;23:{m};UTC;23:{n};UTC;{v}", comma=True),
    "column of zone names": table("time,timezone,kW", "2024-01-15 08:{m},Asia/Tokyo,{v}"),
    "zone in title": table("All times UTC\ntime,kW", "2024-01-14 23:{m},{v}"),
    "zone in unit row": table("time,load\nEurope/London,kW", "2024-01-14 23:{m},{v}"),
    "nested JSON": json.dumps({"homes": [{"prices": {"today": [
        {"EUR/MWh": v, "startsAt": EPOCH + 900 * i} for i, v in enumerate(VALUES)]}}]}),
    "UTC joined to the name": table("TimeUTC,TimeDK,kW", "2024-01-14 23:{m},2024-01-15 00:{m},{v}"),
    "zone of the export": table("Made 2024-03-01 09:00 UTC\ntime,kW", "2024-01-15 00:{m},{v}"),
    "ends by a title line": table(
        "Zeitstempel = Ende der Viertelstunde\nZeit;kW", "15.01.2024 00:{n};{v}"),
    "time in four digits": table("date,time,kW", "2024-01-15,00{m},{v}"),
    "time on a sheet's day zero": table("day;time;kW", "15.01.2024;30.12.1899 00:{m};{v}"),
    "day number and fraction": "Datum;Uhrzeit;kW\n45306;0;1,5\n45306;0,0104167;2,5\n"
        "45306;0,0208333;0,5",
    "day numbers from and to": "von;bis;kW\n45306;45306,01042;1,5\n45306,01042;45306,02083;2,5\n"
        "45306,02083;45306,03125;0,5",
    "late logger": table("time,kW", "2024-01-15 00:{m}:0{i},{v}"),
    "blank rows": table("time,kW\n", "2024-01-15 00:{m},{v}\n,\n"),
    "repeated header": table("", "time,kW\n2024-01-15 00:{m},{v}"),
    "newest first": "time,kW\n2024-01-15 00:30,.5\n2024-01-15 00:15,2.5\n2024-01-15 00:00,1.5",
    "date once a day": "day;time;kW\n15.01.2024;00:00;1,5\n;00:15;2,5\n;00:30;0,5",
    "JSON lines": table("", '{{"t": {e}, "power [kW]": {v}}}'),
    "JSON by time": json.dumps({"kW": {str(EPOCH + 900 * i): v for i, v in enumerate(VALUES)}}),
}  # fmt: skip


def check(source):
    facts = source.describe()
    assert (facts["start"], facts["step_s"], facts["missing"]) == (START, 900, 0)
    assert source.steps.values.tolist() == pytest.approx(VALUES)


@pytest.mark.parametrize("name", KNOWN)
def test_known_sources_need_no_options_in_any_run_zone(read, name):
    check(read(KNOWN[name], "Asia/Tokyo"))


@pytest.mark.parametrize("name", GENERAL)
def test_general_layouts(read, name):
    check(read(GENERAL[name], "Europe/Berlin"))


def test_ikb_stamps_ends_and_puts_the_last_row_first(read):
    text = '"Datum","AT0051000 ab 15.01.2024 00:15"\n' + "".join(
        f'"15.01.2024 00:{n}","{kwh}"\n' for n, kwh in ((45, 0.125), (15, 0.375), (30, 0.625))
    )
    check(read(text, "Asia/Tokyo", unit="kWh"))


def test_pvgis_cut_down_to_its_power(read):
    facts = read("time,P\n20240115:1010,500\n20240115:1110,700", "Asia/Tokyo").describe()
    assert (facts["start"], facts["energy_kwh"]) == ("2024-01-15T10:00:00Z", pytest.approx(1.2))


def test_sma_days_keep_their_own_yield(read):
    source = read(
        "sep=;\nVersion CSV1|Tool SE|Decimalpoint dot\n\n;Total yield;Day yield\n;Counter;Analog\n"
        "dd/MM/yyyy;kWh;kWh\n01/05/2016;7024;24\n02/05/2016;7072;48\n03/05/2016;7144;72"
    )
    assert source.describe()["start"] == "2016-05-01T00:00:00Z"
    assert source.steps.values.tolist() == [1, 2, 3]


def test_select_takes_a_unique_part_of_a_label(read):
    row = "2024-01-15 00:{m},Auction no. 1,{v}\n2024-01-15 00:{m},Auction no. 2,9"
    check(read(table("time,kind,kW", row), "Europe/Berlin", select="no. 1"))


def test_a_pandas_index_of_epoch_seconds(read, tmp_path):
    save_frame(pd.Series(VALUES, [EPOCH, EPOCH + 900, EPOCH + 1800], name="kW"), tmp_path / "s")
    check(read((tmp_path / "s").read_bytes()))


def test_no_header(read):
    check(read(table("", "15.01.2024 00:{m};{v}", comma=True), "Europe/Berlin", unit="kW"))
    pairs = json.dumps({"series": [[(EPOCH + 900 * i) * 1000, v] for i, v in enumerate(VALUES)]})
    check(read(pairs, unit="EUR/MWh"))


@pytest.mark.parametrize("text", ["1,5\n2,5\n0,5\n", "load\n1.5\n2.5\n0.5", "[1.5, 2.5, 0.5]"])
def test_bare_column(read, text):
    check(read(text, "Europe/Berlin", unit="kW", start="2024-01-15", step="15min"))
    with pytest.raises(InputError, match=r"--start.*--step"):
        read(text, unit="kW")


def test_a_blank_line_in_a_bare_column_is_a_gap(read):
    source = read("1\n\n3\n4\n", unit="kW", start="2024-01-15", step="1h", gaps="zero")
    assert source.steps.values.tolist() == [1, 0, 3, 4]


def test_a_row_for_each_day(read):
    head = "Datum;" + ";".join(f"{hour:02}:00" for hour in range(1, 25))
    rows = [f"{15 + d}.01.2024;" + ";".join(str(24 * d + h) for h in range(24)) for d in (0, 1)]
    source = read("\n".join([head, *rows]), unit="kW")
    assert (source.describe()["start"], source.steps.values.tolist()) == (START, list(range(48)))


def test_tables_side_by_side_keep_their_own_stamps(read):
    text = table(
        "kWh;;;kWh;;\nDATE_FROM;DATE_TO;VALUE;DATE_FROM;DATE_TO;VALUE",
        "0{i}.03.2023 00:00;0{i}.03.2023 23:59;9;15.01.2024 00:{m};15.01.2024 00:{n};{v}",
        values=[0.375, 0.625, 0.125],
    )
    text = text.replace("00.03.2023", "28.02.2023")
    for old, new in (("15;0.3", "14;0.3"), ("30;0.6", "29;0.6"), ("45;0.1", "44;0.1")):
        text = text.replace(old, new)
    check(read(text, "Europe/Vienna", column="6"))


def test_stacked_series_are_listed(read):
    text = table("time,area,kW", "2024-01-14T23:{m}Z,north,{v}\n2024-01-14T23:{m}Z,south,7")
    with pytest.raises(InputError, match=r"(?s)--select.*north.*south"):
        read(text)
    check(read(text, select="north"))


def test_sma_inverter(read):
    text = (
        "sep=;\nVersion CSV1|Tool SE|Decimalpoint comma\n\n;SN: 1;SN: 1\n;SB 5000;SB 5000\n;1;1\n"
        ";Total yield;Power\n;Counter;Analog\ndd.MM.yyyy HH:mm:ss;kWh;kW\n"
        "15.01.2024 09:00:00;900,000;NaN\n15.01.2024 09:30:00;900,750;1,500\n"
        "15.01.2024 10:00:00;902,000;2,500\n"
    )
    power, counter = read(text), read(text, column="Total yield")
    assert power.steps.values.tolist() == [0, 1.5, 2.5]
    assert counter.steps.values.tolist() == [1.5, 2.5]
    assert power.end_s == counter.end_s


def zipped(content):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr("a.csv", content)
    return packed.getvalue()


@pytest.mark.parametrize("pack", [bytes, gzip.compress, zipped])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"])
def test_encodings_and_packing(read, pack, encoding):
    check(read(pack(KNOWN["SMARD, newer"].replace("\n", "\r\n").encode(encoding))))


def workbook(**sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


@pytest.mark.parametrize(
    ("head", "stamp"),
    [
        (["time"], lambda i: [datetime(2024, 1, 15, 0, 15 * i)]),
        (["day", "time"], lambda i: [datetime(2024, 1, 15), time(0, 15 * i)]),
        (["time"], lambda i: [45306 + i / 96]),
        (["day", "time"], lambda i: [45306, f"00:{15 * i:02}"]),
    ],
)
def test_workbooks(read, head, stamp):
    rows = [["Meter 7"], [], [*head, "kW"], *([*stamp(i), v] for i, v in enumerate(VALUES))]
    check(read(workbook(data=rows), "Europe/Berlin"))


def test_a_typed_number_is_never_ambiguous_and_sheets_are_asked_for(read):
    rows = [["time", "kW"], *([datetime(2024, 1, 15, i), 1.234 + i] for i in range(3))]
    content = workbook(one=rows, two=rows)
    with pytest.raises(InputError, match=r"(?s)--sheet.*one.*two"):
        read(content)
    assert read(content, sheet="two").steps.values[0] == 1.234


TIMES = pd.date_range(START, periods=3, freq="15min").tz_convert("Europe/Berlin")


@pytest.mark.parametrize(
    "data",
    [
        pd.Series(VALUES, TIMES, name="load [kW]"),
        pd.Series(VALUES, TIMES.tz_localize(None), name="load [kW]"),
        pd.Series(VALUES, TIMES.tz_localize(None).to_period("15min"), name="kW"),
        pd.DataFrame({"when": TIMES, "kW": VALUES}, index=[4, 7, 9]),
        pd.DataFrame({"when": TIMES.astype(str), "kW": pd.array(VALUES, "Float32")}),
        pd.DataFrame({("load", "kW"): VALUES}, index=TIMES),
    ],
)
def test_pandas_objects(read, tmp_path, data):
    save_frame(data, tmp_path / "a.parquet")
    check(read((tmp_path / "a.parquet").read_bytes(), "Europe/Berlin"))


def test_parquet_as_pandas_writes_it(read):
    check(read(pd.DataFrame({"kW": VALUES}, index=TIMES).to_parquet()))
