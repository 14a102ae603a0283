import itertools
import warnings

import pytest

from mosaik_pumpstore.errors import PumpstoreWarning
from mosaik_pumpstore.series.sources import open_any
from mosaik_pumpstore.series.spec import SeriesSpec


@pytest.fixture(scope="session")
def write(tmp_path_factory):
    """Write text or bytes to a new file and return its name."""
    folder, numbers = tmp_path_factory.mktemp("series"), itertools.count()

    def write(content, suffix=".csv"):
        path = folder / f"{next(numbers)}{suffix}"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return str(path)

    return write


@pytest.fixture(scope="session")
def read(write):
    """Open a file's content as a run in `run_zone` would. Doubts remain among the notes."""

    def read(content, run_zone="UTC", **options):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", PumpstoreWarning)
            return open_any(SeriesSpec(file=write(content), **options), run_zone)

    return read
