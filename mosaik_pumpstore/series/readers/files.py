"""From a path to bytes and text: packing, size limits and encodings."""

import codecs
import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.series import limits
from mosaik_pumpstore.series.messages import listed, option

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NO_TABLES = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook",
    b"%PDF": "a PDF document",
    b"\x89HDF": "an HDF5 file",
    b"\x80\x04\x95": "a Python pickle, which is never loaded",
    b"\x80\x05\x95": "a Python pickle, which is never loaded",
}
_BLOCK_BYTES = 1 << 22
DAMAGED = (OSError, EOFError, RuntimeError, zlib.error, zipfile.BadZipFile)


@contextmanager
def opened(path: str) -> Iterator[io.BufferedReader]:
    """Open a regular file that is within the limit of size."""
    file = Path(path)
    try:
        if not file.is_file():
            cause = "is not a regular file" if file.exists() else "no such file"
            raise InputError(f"{path}: {cause}; give the path of a table")
        limits.check_bytes(path, file.stat().st_size)
        with file.open("rb") as stream:
            yield stream
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None


def read_bytes(path: str) -> bytes:
    """Return a file as it is stored."""
    with opened(path) as file:
        return file.read()


def unpack(path: str, data: bytes) -> bytes:
    """Return the content of a .gz, or of a .zip with one file. Workbooks stay as they are."""
    try:
        if data.startswith(b"\x1f\x8b"):
            data = _gunzip(path, data)
        if data.startswith(b"PK\x03\x04"):
            data = _unzip(path, data)
    except DAMAGED as error:
        raise InputError(f"{path}: is damaged ({error}); download or save it again") from None
    for mark, kind in _NO_TABLES.items():
        if data.startswith(mark):
            raise InputError(f"{path}: is {kind}; save the table as CSV or xlsx")
    return data


def _gunzip(path: str, data: bytes) -> bytes:
    # Measure first: the size in a gzip trailer can be wrong, and counting keeps nothing.
    size = 0
    with gzip.GzipFile(fileobj=io.BytesIO(data)) as stream:
        while block := stream.read(_BLOCK_BYTES):
            size += len(block)
            limits.check_bytes(path, size)
    return gzip.decompress(data)


def _unzip(path: str, data: bytes) -> bytes:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        limits.check_bytes(path, sum(m.file_size for m in archive.infolist()))
        names = [n for n in archive.namelist() if not n.endswith("/") and "__MACOSX" not in n]
        if "[Content_Types].xml" in names:
            return data
        if "mimetype" in names:
            raise InputError(f"{path}: is an OpenDocument file; save it as CSV or xlsx")
        if len(names) != 1:
            raise InputError(f"{path}: contains several files; unpack one of them:{listed(names)}")
        with archive.open(names[0]) as member:
            content = member.read(archive.getinfo(names[0]).file_size)
    if content.startswith(b"PK\x03\x04"):  # A workbook, which is itself packed.
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            limits.check_bytes(path, sum(m.file_size for m in archive.infolist()))
    return content


def as_utf8(path: str, data: bytes, encoding: str | None = None) -> bytes:
    """Return text as UTF-8 with plain line ends.

    Text that is not Unicode is taken as Windows-1252. Digits, marks and separators are the same
    in all such code pages, so a wrong one can spoil a name but never a value.
    """
    encoding = _marked_encoding(data) or encoding
    if encoding or not data.isascii():
        try:
            text = data.decode(encoding or "utf-8")
        except UnicodeError as error:
            if encoding:
                raise InputError(
                    f"{path}: is not {encoding} text ({error}); correct {option('encoding')}"
                ) from None
            text = data.decode(errors="replace")
            # A few stray bytes in UTF-8 should not garble all the rest.
            if 2 * text.count("\ufffd") > len(text) - len(text.encode("ascii", "ignore")):
                text = data.decode("cp1252", errors="replace")
        data = text.replace("\ufeff", "").encode(errors="replace")
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if not re.search(rb"[^\x00\x1a \n]\n?\Z", data[-2:]):  # Stripping copies the whole file.
        data = data.rstrip(b"\x00\x1a \n")
    if not data:
        raise InputError(f"{path}: is empty")
    if b"\x00" in data:
        # Databases pad cells with NUL. One inside a word or a number stays, and is reported.
        data = re.sub(rb"(?<![\w.\x00])\x00+|(?<!\x00)\x00+(?![\w.\x00])", b"", data)
    if len(re.findall(rb"[\x00-\x08]", data[:4096])) > len(data[:4096]) / 100:
        raise InputError(f"{path}: is not text; give a CSV, TSV, xlsx, Parquet or JSON file")
    if re.match(rb"\s*<(\?xml|!doctype|html)", data[:200], re.IGNORECASE):
        raise InputError(f"{path}: is a web page or XML, not a table; download it as CSV")
    return data


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:400:2].count(0), data[1:400:2].count(0)
    if max(even, odd) > len(data[:400]) / 3 and min(even, odd) < 5:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None
