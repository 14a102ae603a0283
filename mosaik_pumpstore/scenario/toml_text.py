"""Reading TOML as people write it, and saying how to fix invalid TOML."""

import codecs
import re
import tomllib
from pathlib import Path
from typing import Any

from mosaik_pumpstore.errors import InputError

MOST_BYTES = 50_000_000
_NAME_OR_TEXT = re.compile(
    r""""[^"]*"|(?:^|(?<=[\[.{,]))\s*(?P<name>[^\s\[\].={},"'#][^\[\].={},"#]*)(?=[.\]=])"""
)


def read_toml(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            raw = file.read(MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from None
    if len(raw) > MOST_BYTES:
        raise InputError(f"{path} is over the limit of {MOST_BYTES // 10**6} MB for a scenario")
    text = _decode(raw, path).replace("\r\n", "\n").replace("\r", "\n")
    try:
        return loads(text)
    except RecursionError:
        raise InputError(f"{path} is nested too deeply to be a scenario") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}{_toml_hint(text, error)}") from None


def _decode(raw: bytes, path: Path) -> str:
    is_utf16 = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = raw.decode("utf-16" if is_utf16 else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{path}, line {line}: the encoding is not UTF-8; save the file as UTF-8"
        ) from None
    if "\0" in text:
        raise InputError(f"{path} is not UTF-8 text; a scenario is a TOML file saved as UTF-8")
    return text


def _toml_hint(text: str, error: Exception) -> str:
    place = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(place[1]) - 1].strip() if place else ""
    if "\xa0" not in line and (mended := _with_quoted_names(line[:200])):
        return (
            f"\n  {line[:200]}\n  a name with anything but A to Z, digits, - and _ needs quotes: "
            f"write {mended}"
        )
    hints = {
        r"\\": "between double quotes a backslash starts an escape: write paths with / or "
        "between single quotes",
        r"[“”„‘’]": 'use straight quotes (")',
        r"\xa0": "the line holds a no-break space: type a plain one",
        r"=\s*-?\d+,\d+\s*(#|$)": "write decimals with a point",
        r"=[^\"'\[{#]*[A-Za-z%]": "text needs quotes, and a number takes no unit: "
        "the unit is in the key",
    }
    hint = next((hint for pattern, hint in hints.items() if re.search(pattern, line)), "")
    return "".join(f"\n  {part}" for part in (line[:200], hint) if part)


def loads(text: str) -> dict[str, Any]:
    """Read TOML. A number too long for Python is cut, so that validation names its key."""
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        raise
    except ValueError:
        return tomllib.loads(re.sub(r"\d(?:_?\d){640,}", "9" * 640, text))


def _with_quoted_names(line: str) -> str | None:
    """Return the line as it would be valid, if all it lacks is quotes around names."""

    def quote(match: re.Match[str]) -> str:
        name = (match["name"] or "").strip()
        is_bare = re.fullmatch(r"[\w-]*", name, re.ASCII)
        return match[0] if is_bare else match[0].replace(name, f'"{name}"')

    mended = _NAME_OR_TEXT.sub(quote, line)
    try:
        loads(mended)
    except tomllib.TOMLDecodeError:
        return None
    return mended if mended != line else None
