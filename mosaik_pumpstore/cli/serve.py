"""`pumpstore serve`: one simulator in a process of its own. It needs neither Typer nor rich."""

import argparse
import ipaddress
import signal
import socket
import sys
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from mosaik_pumpstore.cli.streams import error_text, print_plain
from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.hints import nearest
from mosaik_pumpstore.simulators.config import SIM_CONFIG

SUMMARY = "Run one simulator in its own process, for mosaik's `cmd` or `connect` mode."
_HOST, _PORT = "127.0.0.1", 5678
_CONNECT_TIMEOUT_S = 10


class _Unavailable:
    """Replaces a simulator whose package is missing, and reports that error to mosaik."""

    def __init__(self, error: InputError) -> None:
        self.meta: dict[str, Any] = {}
        self._error = error

    def init(self, *_: Any, **__: Any) -> None:
        raise self._error

    def finalize(self) -> None:
        pass


def serve(arguments: Sequence[str]) -> int:
    """Run the command, and return its exit code."""
    given = _parser().parse_intermixed_args(arguments)
    name, address, host, port = _known(given.name), given.address, given.host, given.port
    if address and (host is not None or port is not None):
        raise InputError("give either HOST:PORT to connect to, or --host and --port to listen on")
    from mosaik_pumpstore.simulators import serving

    if address:
        # Ctrl-C reaches the whole process group, and mosaik then stops its simulators in order.
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        # Connect before the slow imports: mosaik has separate timeouts for this and for `init`.
        connection = _connect(address)
        guard = serving.guard(connection)
        try:
            simulator = serving.new_simulator(name)
        except InputError as error:
            simulator = _Unavailable(error)
    else:
        simulator = serving.new_simulator(name)
        connection = _accept(name, host or _HOST, _PORT if port is None else port)
        guard = serving.guard(connection)

    codes = [0]

    def failed(error: Exception) -> None:
        print_plain(error_text(error))
        codes.append(2 if isinstance(error, InputError) else 1)

    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        serving.answer(connection, simulator, failed)
    finally:
        # mosaik terminates a process a tenth of a second after "stop"; a log needs longer.
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        simulator.finalize()
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
    with suppress(OSError):
        connection.shutdown(socket.SHUT_WR)
    if guard:
        guard.kill()
        guard.communicate()
    return codes[-1]


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("pumpstore serve", description=SUMMARY, allow_abbrev=False)
    parser.add_argument(
        "name", metavar="NAME", help=f"The simulator: one of {', '.join(SIM_CONFIG)}."
    )
    parser.add_argument(
        "address",
        nargs="?",
        metavar="HOST:PORT",
        help=(
            "Connect to mosaik at this address (%%(addr)s in `cmd` mode). Without it, wait for "
            "mosaik to connect."
        ),
    )
    parser.add_argument("--host", help=f"Listen on this address instead of {_HOST}.")
    parser.add_argument(
        "--port", type=_port, help=f"Listen on this port instead of {_PORT}; 0 picks a free port."
    )
    return parser


def _port(text: str) -> int:
    if not (text.isdecimal() and int(text) < 2**16):
        raise argparse.ArgumentTypeError(f"should be from 0 to 65535, not {text!r}")
    return int(text)


def _known(name: str) -> str:
    names = {known.lower(): known for known in SIM_CONFIG}
    if name.lower() not in names:
        raise InputError(f"no simulator is called {name!r}; {nearest(name, list(SIM_CONFIG))}")
    return names[name.lower()]


def _connect(address: str) -> socket.socket:
    host, _, port = address.rpartition(":")
    if not (host and port.isdecimal() and int(port) < 2**16):
        raise InputError(f"{address!r} is not an address: write it like 127.0.0.1:5555")
    try:
        connection = socket.create_connection((host.strip("[]"), int(port)), _CONNECT_TIMEOUT_S)
    except OSError as error:
        raise InputError(
            f"no mosaik answers at {address} ({error.strerror or error}); to wait for one to "
            "connect, give --port instead"
        ) from None
    connection.settimeout(None)
    return connection


def _accept(name: str, host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        server = socket.create_server((host, port), family=family)
    except OSError as error:
        raise InputError(
            f"cannot listen on {host}:{port} ({error.strerror}): choose another --host or --port"
        ) from None
    with server:
        host, port = server.getsockname()[:2]
        if not ipaddress.ip_address(host).is_loopback:
            print_plain(
                "Warning: mosaik's protocol has no password: whoever reaches this port can read "
                "and write your files and run code as you"
            )
        print_plain(f"{name} waits for mosaik at {host}:{port}")
        return server.accept()[0]
