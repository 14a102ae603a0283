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
        return ended.value.code, *capsys.readouterr()

    return call
