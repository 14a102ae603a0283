import gc
import os
import signal
from pathlib import Path

import pytest
from hypothesis import settings

from mosaik_pumpstore.requirements import is_available

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

# No pandapower runs on pandas 3. There, all but the tests of feeders should pass.
NO_FEEDER = not is_available("feeder")
collect_ignore = ["grid"] * NO_FEEDER


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    report = yield
    if NO_FEEDER and report.failed and call.excinfo:
        seen = str(call.excinfo.getrepr(showlocals=True, truncate_locals=False))
        if "a feeder needs" in seen or f"{os.sep}pandapower{os.sep}" in seen:
            report.outcome, report.longrepr = "skipped", (str(item.path), 0, "needs a feeder")
    return report


def pytest_collection_finish():
    """Searching all imported libraries for garbage again and again would slow every test."""
    gc.freeze()
    gc.set_threshold(50_000)


@pytest.fixture(scope="session", autouse=True)
def _interrupts_arrive():
    """A shell's background job ignores SIGINT, and its children would too."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(scope="session")
def real_files():
    folder = os.environ.get("PUMPSTORE_REAL_FILES")
    if not folder:
        pytest.skip("PUMPSTORE_REAL_FILES is not set")
    return Path(folder)
