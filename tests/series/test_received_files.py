"""Workbooks and Parquet files from others name no other file, and cannot swell past the limit."""

import io
import zipfile

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.series import limits

SHEET = "xl/worksheets/sheet1.xml"


def workbook(part=SHEET, change=lambda xml: xml, note="ok", rows=3):
    book, saved, changed = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    book.active.append(["time", "kW", "note"])
    for hour in range(rows):
        book.active.append([f"2024-01-15 {hour:02}:00", hour, note])
    book.save(saved)
    with zipfile.ZipFile(saved) as old, zipfile.ZipFile(changed, "w") as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if name == part else old.read(name))
    return changed.getvalue()


@pytest.mark.parametrize("part", [SHEET, "xl/workbook.xml", "[Content_Types].xml"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_xml_entities_are_refused(read, part, encoding):
    def with_entity(xml):
        return ('<!DOCTYPE x [<!ENTITY e SYSTEM "other.txt">]>' + xml.decode()).encode(encoding)

    assert read(workbook()).describe()["rows"] == 3
    with pytest.raises(InputError, match="XML entities"):
        read(workbook(part, with_entity))


@pytest.mark.parametrize("change", [lambda xml: xml[:-40], lambda xml: b"<a/>"])
@pytest.mark.parametrize("part", [SHEET, "xl/workbook.xml"])
def test_a_malformed_part_gets_a_message(read, part, change):
    with pytest.raises(InputError, match=r"not a readable workbook|empty"):
        read(workbook(part, change))


def test_one_long_text_in_every_row_counts_in_full(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_BYTES", 200_000)
    times = [f"2024-01-15 {hour:02}:00" for hour in range(20)]
    saved = io.BytesIO()
    pq.write_table(pa.table({"time": times, "kW": range(20), "note": ["x" * 20_000] * 20}), saved)
    assert len(saved.getvalue()) < 100_000
    for content in (saved.getvalue(), workbook(note="x" * 20_000, rows=20)):
        with pytest.raises(InputError, match="larger than the limit"):
            read(content)
