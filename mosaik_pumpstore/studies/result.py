"""What a study returns."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.paths import own_file
from mosaik_pumpstore.reports.studies.base import Findings
from mosaik_pumpstore.results import files
from mosaik_pumpstore.results.swap import Edition

if TYPE_CHECKING:
    import pandas as pd


@dataclass
class StudyResult:
    """The results of a study, such as ``size`` or ``sweep``.

    Attributes
    ----------
    folder : pathlib.Path or None
        The study's folder, or None if the study was called without ``out``.
    complete : bool
        False if a case failed with an error. An infeasible design does not count as failed.
    """

    folder: Path | None
    complete: bool
    _findings: Findings = field(repr=False)

    def __post_init__(self) -> None:
        self._editions = {name: Edition(self.folder, name) for name in (files.STUDY, files.TABLE)}

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The content of study.json: the study's findings, assumptions and warnings."""
        with self._reading(files.STUDY) as path:
            return dict(json.loads(path.read_text(encoding="utf-8")))

    @cached_property
    def table(self) -> "pd.DataFrame":
        """The content of table.csv. Each study describes its rows."""
        import pandas as pd

        with self._reading(files.TABLE) as path:
            return pd.read_csv(
                path.absolute(),
                encoding="utf-8-sig",
                float_precision="round_trip",
                keep_default_na=False,
                na_values=[""],
                low_memory=False,
            )

    @contextmanager
    def _reading(self, name: str) -> Iterator[Path]:
        assert self.folder is not None
        self._editions[name].check(self.folder)
        path = own_file(self.folder / name)
        try:
            yield path
        except (OSError, ValueError, TypeError, RecursionError) as error:
            raise InputError(
                f"{path} cannot be read ({error}): delete it and run the same study again"
            ) from None
