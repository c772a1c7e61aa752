"""Bytes over TCP, with every wait bounded and every failure a `PortError`."""

import socket
import struct
import sys
import threading
from concurrent.futures import Future
from contextlib import suppress
from time import monotonic
from typing import Any

from tankloop.config.link import ModbusTcpLink
from tankloop.rig.links.failures import PortError

_CONNECT_TIMEOUT = 0.4
_SEND_TIMEOUT = 0.05
_GONE = "the connection is lost, and cannot be made again. Check the device and the network."


class TcpChannel:
    """Connects when used, and again after a failure."""

    def __init__(self, link: ModbusTcpLink) -> None:
        self._link = link
        self._socket: socket.socket | None = None
        self._lookup: Future[list[Any]] | None = None
        self._was_open = False

    def open(self, timeout: float = _CONNECT_TIMEOUT) -> socket.socket:
        if self._socket is None:
            deadline = monotonic() + max(timeout, self._link.timeout or 0)
            try:
                self._socket = self._connect(self._addresses(deadline), deadline)
            except (OSError, UnicodeError) as error:
                why = _GONE if self._was_open else _why_not_connected(error)
                raise PortError(f"{self._link.where}: {why}") from None
            self._was_open = True
        return self._socket

    def send(self, data: bytes) -> None:
        connection = self.open()
        try:
            connection.settimeout(_SEND_TIMEOUT)
            connection.sendall(data)
        except OSError:
            raise self._broken() from None

    def receive(self, deadline: float) -> bytes:
        """The next bytes, or none once `monotonic()` has passed the deadline."""
        connection = self.open()
        try:
            connection.settimeout(max(deadline - monotonic(), 0))
            data = connection.recv(4096)
        except (TimeoutError, BlockingIOError):
            return b""
        except OSError:
            raise self._broken() from None
        if not data:
            raise self._broken()
        return data

    def waiting(self) -> bytes:
        """What has arrived. A connection that ended while idle is dropped, to be made again."""
        with suppress(PortError):
            if self._socket is not None:
                return self.receive(deadline=0)
        return b""

    def close(self, *, abort: bool = False) -> None:
        """An abort discards what is unsent, so that an old command cannot follow a newer one."""
        connection, self._socket = self._socket, None
        if connection is not None:
            with suppress(OSError), connection:
                if abort:
                    reset_on_close(connection)

    def _broken(self) -> PortError:
        self.close(abort=True)
        return PortError(
            f"{self._link.where}: the device ended the connection. Some take one client at a time."
        )

    def _addresses(self, deadline: float) -> list[Any]:
        """Looked up once, in a thread, because the system's resolver has no timeout."""
        if self._lookup is None or (self._lookup.done() and self._lookup.exception()):
            self._lookup = Future()
            threading.Thread(target=self._look_up, args=(self._lookup,), daemon=True).start()
        return self._lookup.result(max(deadline - monotonic(), 0))

    def _look_up(self, result: Future[list[Any]]) -> None:
        try:
            found = socket.getaddrinfo(self._link.host, self._link.port, type=socket.SOCK_STREAM)
        except (OSError, UnicodeError) as error:
            result.set_exception(error)
        else:
            result.set_result(sorted(found, key=lambda entry: entry[0] != socket.AF_INET))

    @staticmethod
    def _connect(addresses: list[Any], deadline: float) -> socket.socket:
        failures = []
        for tried, (*_, address) in enumerate(addresses):
            share = max(deadline - monotonic(), 0.01) / (len(addresses) - tried)
            try:
                connection = socket.create_connection(address[:2], share)
            except OSError as error:
                failures.append(error)
            else:
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                return connection
        raise failures[0]


def reset_on_close(connection: socket.socket) -> None:
    linger = struct.pack("HH" if sys.platform == "win32" else "ii", 1, 0)
    connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, linger)


def _why_not_connected(error: Exception) -> str:
    if isinstance(error, socket.gaierror | UnicodeError):
        return "there is no such host. Check `host` in [link]; the port has a key of its own."
    if isinstance(error, ConnectionRefusedError):
        return (
            "the connection was refused. Check `host` and `port` in [link] and that the device "
            "(or `tankloop serve`) is running, or rehearse with --sim."
        )
    cause = getattr(error, "strerror", None) or "no answer"
    return f"cannot connect ({cause}). Check the power, the network and `host` in [link]."
