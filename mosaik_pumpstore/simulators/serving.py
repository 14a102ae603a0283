"""Runs one simulator in this process for a mosaik in another, over mosaik's low-level API.

mosaik_api_v3's own server drops the errors of `init`, shows no others, and cannot prevent the hang
described at `_LAST_WORD`. These simulators hardly call mosaik, so a plain loop will do.
"""

import json
import os
import socket
import subprocess
import sys
import traceback
from collections.abc import Callable, Generator
from contextlib import suppress
from typing import Any

from mosaik_api_v3.connection import FAILURE, REQUEST, SUCCESS, encode

import mosaik_pumpstore
from mosaik_pumpstore.errors import InputError, RunError

_METHODS = ("init", "create", "setup_done", "step", "get_data")
_MOST_MESSAGE_BYTES = 500_000_000
_NO_MOSAIK = "the other end of the connection is not mosaik: check its address and port"

# mosaik notices a closed connection only while it waits for an answer; if it closed earlier, the
# next request waits for ever. So a small second process holds the socket too. When this one dies,
# it waits until a request is pending, and closes the connection then.
_LAST_WORD = """
import socket, sys
connection = socket.socket(fileno=int(sys.argv[1]))
sys.stdin.read()
connection.recv(1)
connection.shutdown(socket.SHUT_WR)
while connection.recv(65536):
    pass
"""


def new_simulator(name: str) -> Any:
    return getattr(mosaik_pumpstore, f"{name}Simulator")()


def guard(connection: socket.socket) -> "subprocess.Popen[bytes] | None":
    """Start the process that tells mosaik of this one's death. Keep the result until the end."""
    if os.name != "posix":
        return None
    return subprocess.Popen(
        [sys.executable, "-I", "-S", "-c", _LAST_WORD, str(connection.fileno())],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        pass_fds=[connection.fileno()],
        start_new_session=True,
    )


def answer(connection: socket.socket, simulator: Any, failed: Callable[[Exception], None]) -> None:
    """Answer mosaik until it says stop. Errors go to mosaik and to `failed`."""
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    simulator.mosaik = _Mosaik(connection)
    while True:
        number, method, args, kwargs = _peek_request(connection)
        if method == "stop":
            return
        try:
            if method not in (*_METHODS, *simulator.meta.get("extra_methods", ())):
                raise InputError(f"the simulator has no method {method!r}")
            result = getattr(simulator, method)(*args, **kwargs)
            reply = encode([SUCCESS, number, _finished(result)])
            refused = False
        except Exception as error:
            failed(error)
            expected = isinstance(error, InputError | RunError)
            details = [] if expected else traceback.format_exception(error)
            reply = encode([FAILURE, number, [type(error).__name__, str(error), *details]])
            refused = method == "init"
        connection.recv(1)
        connection.sendall(reply)
        if refused:
            # mosaik does not stop a simulator that failed to start.
            return


class _Mosaik:
    """Sends mosaik a request while one of mosaik's own is open, and waits for the answer."""

    def __init__(self, connection: socket.socket) -> None:
        self._connection = connection

    def get_related_entities(self, entities: list[str]) -> Any:
        self._connection.recv(1)
        self._connection.sendall(encode([REQUEST, 0, ["get_related_entities", [entities], {}]]))
        kind, _, content = _peek(self._connection)
        if kind != SUCCESS:
            raise RunError(f"mosaik did not say which entities are connected: {content}")
        return content


def _finished(result: Any) -> Any:
    """Run a generator method to its end. `_Mosaik` has already answered the requests it yields."""
    answered = None
    try:
        while isinstance(result, Generator):
            answered = result.send(answered)
    except StopIteration as stop:
        return stop.value
    return result


def _peek_request(connection: socket.socket) -> tuple[int, str, list[Any], dict[str, Any]]:
    kind, number, content = _peek(connection)
    with suppress(ValueError, TypeError):
        method, args, kwargs = content
        if kind == REQUEST:
            return number, method, args, kwargs
    raise RunError(_NO_MOSAIK)


def _peek(connection: socket.socket) -> tuple[int, int, Any]:
    """Read a message, but leave its last byte unread. It shows the guard that an answer is due."""
    length = int.from_bytes(_receive(connection, 4), "big")
    if 0 < length <= _MOST_MESSAGE_BYTES:
        text = _receive(connection, length - 1) + _receive(connection, 1, socket.MSG_PEEK)
        with suppress(ValueError, TypeError):
            kind, number, content = json.loads(text)
            return kind, number, content
    raise RunError(_NO_MOSAIK)


def _receive(connection: socket.socket, count: int, flags: int = 0) -> bytearray:
    received = bytearray()
    while len(received) < count:
        try:
            part = connection.recv(min(count - len(received), 1 << 20), flags)
        except ConnectionError:
            part = b""
        if not part:
            raise RunError("mosaik closed the connection before it ended the run")
        received += part
    return received
