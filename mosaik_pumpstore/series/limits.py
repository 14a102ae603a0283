"""How much a file may hold. Ten years of minutes are 5.3 million rows and about 160 MB."""

from mosaik_pumpstore.errors import InputError

MAX_BYTES = 500_000_000
MAX_JSON_BYTES = 100_000_000
MAX_ROWS = 10_000_000
MAX_COLUMNS = 2_000
MAX_CELLS = 100_000_000
MAX_LINE_BYTES = 1_000_000
FIRST_YEAR, LAST_YEAR = 1900, 2200
_BLOCK_ROWS = 1 << 16


def blocks(rows: int) -> list[slice]:
    """Cut a long column into pieces, so that work on it reuses a little memory."""
    return [slice(first, first + _BLOCK_ROWS) for first in range(0, rows, _BLOCK_ROWS)]


def check_bytes(path: str, size: int, limit: int | None = None) -> None:
    """Reject a file that is too large, packed or unpacked."""
    limit = limit or MAX_BYTES
    if size > limit:
        raise InputError(
            f"{path}: larger than the limit of {limit // 10**6} MB (unpacked); "
            "cut it to the columns and years that the run needs"
        )


def check_shape(path: str, rows: int, columns: int = 1) -> None:
    """Reject a table that is too long or too wide."""
    for count, limit, what in (
        (rows, MAX_ROWS, "rows"),
        (columns, MAX_COLUMNS, "columns"),
        (rows * columns, MAX_CELLS, "cells"),
    ):
        if count > limit:
            raise InputError(
                f"{path}: {count:,} {what} are more than the limit of {limit:,}; "
                "cut it to the columns and years that the run needs, or use a longer step"
            )
