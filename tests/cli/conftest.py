import sys

import pytest

from mosaik_pumpstore.cli import main


@pytest.fixture
def cli(monkeypatch, capsys):
    """Run `pumpstore` in this process; return its exit code, output and errors."""

    def call(*arguments):
        monkeypatch.setattr(sys, "argv", ["pumpstore", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        output, errors = capsys.readouterr()
        assert "a feeder needs" not in errors  # On pandas 3, tests/conftest.py skips the test.
        return ended.value.code, output, errors

    return call
