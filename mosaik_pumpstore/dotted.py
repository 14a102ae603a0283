"""Dotted keys, such as sites."St. Anna".load.0.scale: splitting and joining them."""

import re

from mosaik_pumpstore.errors import InputError

QUOTED = r"""(?:"(?:[^"\\]|\\[\s\S])*"|'[^']*')"""
_PART = rf"""(?:{QUOTED}|[^."'=]+)"""
KEY = rf"{_PART}(?:\.{_PART})*"
HOW_TO_QUOTE = 'a name with a dot, a quote or = goes between quotes, as in sites."O\'Neill".bus'


def split_key(dotted: str) -> list[str]:
    r"""Split `a."b.c".d` into its three parts. Between double quotes, \" and \\ are escapes."""
    if not (isinstance(dotted, str) and re.fullmatch(KEY, dotted)):
        raise InputError(
            f"{dotted!r} is not a valid key: write it like sites.farm.pumpstore.head_m; "
            f"{HOW_TO_QUOTE}"
        )
    return [_unquoted(part) for part in re.findall(_PART, dotted)]


def join_key(*parts: str) -> str:
    """Write the dotted key that `split_key` reads as these parts, whatever they contain."""
    return ".".join(map(_quoted, parts))


def _unquoted(part: str) -> str:
    if part[0] == '"':
        return re.sub(r'\\(["\\])', r"\1", part[1:-1])
    return part[1:-1] if part[0] == "'" else part


def _quoted(part: str) -> str:
    if re.fullmatch(r"[\w-]+", part):
        return part
    escaped = re.sub(r'["\\]', r"\\\g<0>", part)
    return f'"{escaped}"' if escaped == part or "'" in part else f"'{part}'"
