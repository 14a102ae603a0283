"""`pumpstore serve` by itself; tests/simulators/test_remote.py has it in worlds."""

import signal
import socket
import subprocess
import sys
from contextlib import contextmanager

import pytest
from typer.testing import CliRunner

from mosaik_pumpstore import InputError
from mosaik_pumpstore.cli.commands import app


def refusal(*arguments):
    # The command ignores Ctrl-C, which the processes of later tests would inherit.
    before = signal.getsignal(signal.SIGINT)
    error = CliRunner().invoke(app, ["serve", *arguments]).exception
    signal.signal(signal.SIGINT, before)
    assert isinstance(error, InputError)
    return str(error)


@contextmanager
def listening():
    command = [sys.executable, "-m", "mosaik_pumpstore", "serve", "meter", "--port", "0"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            host, port = process.stderr.readline().split()[-1].split(":")
            yield process, (host, int(port))
        finally:
            process.kill()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["PumpStor"], "did you mean 'PumpStore'"),
        (["Meter", "5555"], "is not an address"),
        (["Meter", "127.0.0.1:5555", "--port", "1"], "give either"),
    ],
)
def test_bad_arguments_are_explained(arguments, message):
    assert message in refusal(*arguments)


def test_a_port_in_use_and_a_missing_mosaik_are_explained():
    with socket.create_server(("127.0.0.1", 0)) as taken, socket.socket() as deaf:
        assert "choose another" in refusal("Meter", "--port", str(taken.getsockname()[1]))
        deaf.bind(("127.0.0.1", 0))
        assert "no mosaik answers" in refusal("Meter", f"127.0.0.1:{deaf.getsockname()[1]}")


@pytest.mark.parametrize(
    ("sent", "message"),
    [(b"", "mosaik closed the connection"), (b"GET / HTTP/1.1\r\n\r\n", "is not mosaik")],
)
def test_it_listens_on_loopback_and_ends_if_no_run_follows(sent, message):
    with listening() as (process, address):
        assert address[0] == "127.0.0.1"
        with socket.create_connection(address) as connection:
            connection.sendall(sent)
        shown = process.communicate(timeout=60)[1]
    assert process.returncode == 1
    assert message in shown
    assert "Traceback" not in shown
