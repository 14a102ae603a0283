"""Numbers as files spell them: decimal and thousands marks, and signs for a missing value."""

import re
from collections.abc import Callable, Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mosaik_pumpstore.arrays import Floats
from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.series.limits import blocks
from mosaik_pumpstore.series.messages import option, quoted

MISSING = frozenset(
    {"", "-", "--", "---", "–", "—", "?", "nan", "na", "n/a", "n/e", "n.a.", "n.v.", "k.a."}
    | {"null", "none", "#n/a", "#nv", "<na>", "-nan", "nil", "n/d", "n.d.", "nd", "///", "----"}
    | {"unavailable", "unknown", "undefined", "missing", "no data", "nodata", "not available"}
)
PLAIN_BLANKS = dict.fromkeys("\u00a0\u2007\u2009\u202f\u3000", " ")
PLAIN_BLANKS |= dict.fromkeys("\u200b\u200e\u200f", "")
"""What stands for blanks that do not break, and for the invisible marks in Windows' dates."""
_SPACES = "[ '’]"
_SUFFIX = r"(?:[kKMG]?[wW][hH]?|(?:€|EUR|ct|Cent) ?/ ?[kM]Wh|€|EUR|m/s)"
_LOOKS_LIKE = re.compile(
    rf"[-+−–]?(?:€ ?-?)?(?:\d[\d.,]*(?:{_SPACES}\d{{3}}[\d.,]*)*|[.,]\d+)"
    rf"(?:[eE][-+]?\d+)?-?(?:\s?{_SUFFIX})?"
)
_DOTTED_DATE = re.compile(r"\d+\.\d\d?\.\d*")
_TYPED = r"^-?\d+\.\d+e0$"


def with_plain_blanks(column: pa.Array) -> pa.Array:
    """Return a column of text in which every kind of blank is a plain one."""
    data = column.buffers()[2]
    if data is None or np.frombuffer(data, np.uint8).max(initial=0) < 128:
        return column
    data = data.to_pybytes()
    for odd, plain in PLAIN_BLANKS.items():
        if odd.encode() in data:
            column = pc.replace_substring(column, odd, plain)
    return column


def typed_text(value: float) -> str:
    """Write a number from a typed cell so that it reads the same under either decimal mark."""
    text = str(value) if isinstance(value, int) else np.format_float_positional(value, trim="-")
    return f"{text}e0" if "." in text else text


def looks_like_number(cell: str) -> bool:
    """Whether a cell holds a number in any spelling."""
    return len(cell) < 64 and bool(_LOOKS_LIKE.fullmatch(cell)) and not _DOTTED_DATE.fullmatch(cell)


def unit_suffix(cell: str) -> str:
    """Return the unit that follows the number in a cell such as "1,5 kWh"."""
    match = re.search(rf"\d\s?({_SUFFIX})$", cell[-64:])
    return match[1] if match else ""


def _fits(texts: pa.Array, decimal: str) -> np.ndarray:
    mark, group = (r"\.", ",") if decimal == "." else (",", r"\.")
    whole = rf"\d+|[1-9]\d{{0,2}}(?:{group}\d{{3}})+"
    plain = rf"(?:\d+(?:{mark}\d*)?|{mark}\d+)[eE][-+]?\d+"
    return _matches(texts, rf"^[-+]?(?:(?:{whole})(?:{mark}\d*)?|{mark}\d+|{plain})$")


def marks_that_fit(cells: Iterable[str]) -> set[str]:
    """Return the decimal marks under which all numbers among `cells` can be read."""
    numbers = [cell for cell in cells if looks_like_number(cell) and not re.match(_TYPED, cell)]
    texts = _without_ornaments(pa.array(numbers, pa.string()), rf"\s?{_SUFFIX}$")
    return {mark for mark in ".," if _fits(texts, mark).all()}


def _matches(texts: pa.Array, pattern: str) -> np.ndarray:
    return pc.match_substring_regex(texts, pattern).to_numpy(zero_copy_only=False)


def _without_ornaments(texts: pa.Array, suffix: str) -> pa.Array:
    texts = pc.replace_substring_regex(texts, "^[−–]", "-")
    texts = pc.replace_substring_regex(texts, "^(-?)€ ?", r"\1")
    texts = pc.replace_substring_regex(texts, r"^([\d.,]+)-$", r"-\1")  # As SAP writes it.
    texts = pc.replace_substring_regex(texts, _SPACES + r"(\d{3})", r"\1")
    return pc.replace_substring_regex(texts, suffix, "") if suffix else texts


def column_numbers(
    column: pa.Array,
    place: Callable[[int], str],
    decimal: str | None = None,
    hint: Callable[[], str | None] = lambda: None,
    as_gap: str = "empty the cell to make it a gap",
) -> Floats:
    """Read a column, with NaN for a missing value.

    `place` names a row in messages. `hint` is asked for the decimal mark only if the column itself
    is ambiguous.
    """
    if pa.types.is_string(column.type):
        values = _text_numbers(column, place, decimal, hint, as_gap)
    else:
        values = pc.cast(column, pa.float64(), safe=False).to_numpy(zero_copy_only=False)
    if (absurd := np.abs(values) > 1e19).any():
        row = int(absurd.argmax())
        raise InputError(f"{place(row)}: {values[row]} is not a usable value; correct or clear it")
    return values


def _text_numbers(
    column: pa.Array,
    place: Callable[[int], str],
    decimal: str | None,
    hint: Callable[[], str | None],
    as_gap: str,
) -> Floats:
    values = np.full(len(column), np.nan)
    missing = pc.is_in(pc.ascii_lower(column), pa.array(sorted(MISSING)))
    rows = np.flatnonzero(~missing.to_numpy(zero_copy_only=False))
    texts = column if len(rows) == len(column) else column.take(rows)
    if pc.any(pc.ends_with(texts, "e0")).as_py():
        typed = _matches(texts, _TYPED)
        values[rows[typed]] = pc.cast(texts.filter(typed), pa.float64()).to_numpy()
        rows, texts = rows[~typed], texts.filter(~typed)
    if not len(rows):
        return values

    marks = [decimal] if decimal else [".", ","]
    marks = [mark for mark in marks if _fits(texts[:1000], mark).all()] or marks
    if len(marks) == 1 and (plain := _plain_numbers(texts, marks[0])) is not None:
        values[rows] = plain
        return values
    fits = {mark: _fits(texts, mark) for mark in marks}
    if not any(fit.all() for fit in fits.values()):
        suffix = unit_suffix(texts[0].as_py())
        texts = _without_ornaments(texts, suffix and f" ?{suffix}$")
        fits = {mark: _fits(texts, mark) for mark in marks}
    mark = max(marks, key=lambda mark: fits[mark].sum())
    if not fits[mark].all():
        row = int(rows[fits[mark].argmin()])
        raise InputError(
            f"{place(row)}: {quoted(column[row].as_py())} is not a number with the decimal mark "
            f"'{mark}'{'' if decimal else ' that the other rows have'}; "
            f"correct it, or {as_gap}"
        )
    both_ways = len(marks) == 2 and all(fit.all() for fit in fits.values())
    if both_ways and (marked := _matches(texts, "[.,]")).any():
        mark = hint() or _ask_for_mark(column, int(rows[marked.argmax()]), place)
    for block in blocks(len(rows)):
        plain = pc.replace_substring(texts[block], "," if mark == "." else ".", "")
        if mark == ",":
            plain = pc.replace_substring(plain, ",", ".")
        values[rows[block]] = pc.cast(plain, pa.float64()).to_numpy()
    return values


def _plain_numbers(texts: pa.Array, decimal: str) -> Floats | None:
    """Read numbers without thousands separators, which needs no regular expression."""
    if decimal == ",":
        if b"." in texts.buffers()[2].to_pybytes():
            return None
        texts = pc.replace_substring(texts, ",", ".")
    try:
        values = pc.cast(texts, pa.float64()).to_numpy()
    except pa.ArrowInvalid:
        return None
    return values if np.isfinite(values).all() else None


def _ask_for_mark(column: pa.Array, row: int, place: Callable[[int], str]) -> str:
    cell = column[row].as_py()
    raise InputError(
        f"{place(row)}: {quoted(cell)} can be {re.sub('[.,]', '', cell)} or a thousandth of that, "
        f"and the file does not show which; set {option('decimal')} to '.' or ','"
    )
