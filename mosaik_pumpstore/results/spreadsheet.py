"""CSV files in which text stays text when a spreadsheet opens them."""

import csv
import os
from collections.abc import Iterable, Sequence
from pathlib import Path

from mosaik_pumpstore.paths import replacing


def write_csv(
    path: str | os.PathLike[str], header: Sequence[str], rows: Iterable[Sequence[object]]
) -> None:
    """Write rows one at a time. Text that would be read as a formula gets a leading apostrophe."""
    # Excel needs the byte order mark to read UTF-8.
    with replacing(Path(path)) as draft, draft.open("w", encoding="utf-8-sig", newline="") as file:
        writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)
        writer.writerow(map(_guarded, header))
        writer.writerows(map(_guarded, row) for row in rows)


def _guarded(cell: object) -> object:
    if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{cell}"
    return cell
