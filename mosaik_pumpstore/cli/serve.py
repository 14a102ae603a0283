"""`pumpstore serve`: one simulator in a process of its own."""

import ipaddress
import signal
import socket
import sys
from contextlib import suppress
from typing import Annotated

import typer

from mosaik_pumpstore.cli.terminal import print_error, stderr, warn
from mosaik_pumpstore.errors import InputError
from mosaik_pumpstore.hints import nearest
from mosaik_pumpstore.simulators.config import SIM_CONFIG

app = typer.Typer()

_HOST, _PORT = "127.0.0.1", 5678
_CONNECT_TIMEOUT_S = 10


@app.command()
def serve(
    name: Annotated[str, typer.Argument(metavar="NAME", help=f"One of {', '.join(SIM_CONFIG)}.")],
    address: Annotated[
        str | None,
        typer.Argument(
            metavar="[HOST:PORT]",
            help="Connect to a mosaik that waits here: %(addr)s in its `cmd` mode.",
        ),
    ] = None,
    host: Annotated[
        str | None, typer.Option(help=f"Listen on this address instead of {_HOST}.")
    ] = None,
    port: Annotated[
        int | None,
        typer.Option(min=0, max=65535, help=f"Listen on this port instead of {_PORT}; 0 for any."),
    ] = None,
) -> None:
    """Run one simulator for one mosaik run. Without HOST:PORT, wait for its `connect` mode."""
    name = _known(name)
    if address and (host is not None or port is not None):
        raise InputError("give either HOST:PORT to connect to, or --host and --port to listen on")
    from mosaik_pumpstore.simulators import serving

    if address:
        # Ctrl-C reaches the whole process group, and mosaik then stops its simulators in order.
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        # Before the slow imports, since mosaik times the connection and `init` apart.
        connection = _connect(address)
        guard = serving.guard(connection)
        simulator = serving.new_simulator(name)
    else:
        simulator = serving.new_simulator(name)
        connection = _accept(name, host or _HOST, _PORT if port is None else port)
        guard = serving.guard(connection)

    codes = [0]

    def failed(error: Exception) -> None:
        print_error(error)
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
    raise typer.Exit(codes[-1])


def _known(name: str) -> str:
    names = {known.lower(): known for known in SIM_CONFIG}
    if name.lower() not in names:
        raise InputError(f"no simulator is called {name!r}; {nearest(name, list(SIM_CONFIG))}")
    return names[name.lower()]


def _connect(address: str) -> socket.socket:
    host, _, port = address.rpartition(":")
    if not (host and port.isdecimal() and int(port) < 2**16):
        raise InputError(f"{address!r} is no address: write it like 127.0.0.1:5555")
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
            warn(
                "mosaik's protocol has no password: whoever reaches this port can read and write "
                "your files and run code as you"
            )
        stderr.print(f"{name} waits for mosaik at {host}:{port}")
        return server.accept()[0]
