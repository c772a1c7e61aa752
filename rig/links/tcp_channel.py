"""Bytes over TCP."""

import math
import socket
import struct
import sys
import threading
from concurrent.futures import Future
from contextlib import suppress
from time import perf_counter
from typing import Any

from tankloop.config.link import ModbusTcpLink, SerialLink
from tankloop.rig.links.channel import Channel
from tankloop.rig.links.failures import PortError

FIRST_CONNECTION = 3.0  # s; a first look-up of a name can be slow
_CONNECT_TIMEOUT = 0.4
_SEND_TIMEOUT = 0.05
_LONGEST_SILENCE = 5.0  # s
_MOST_DISCARDED = 4096  # reads, so that a flood cannot hold us
_GONE = "the connection is lost, and cannot be made again. Check the device and the network."


class TcpChannel(Channel):
    _socket: socket.socket | None = None
    _lookup: Future[list[Any]] | None = None
    _silent_from = math.inf

    @property
    def is_open(self) -> bool:
        return self._socket is not None

    def discard(self) -> None:
        for _ in range(_MOST_DISCARDED):
            if not self.waiting():
                return

    def _open(self, timeout: float) -> None:
        deadline = perf_counter() + max(timeout, _CONNECT_TIMEOUT, self._link.timeout or 0)
        try:
            self._socket = self._connect(self._addresses(deadline), deadline)
        except (OSError, UnicodeError) as error:
            keys = "`host` and `port`" if isinstance(self._link, ModbusTcpLink) else "`port`"
            why = _GONE if self.openings else _why_not_connected(error, keys)
            raise PortError(f"{self._link.where}: {why}") from None
        self._silent_from = math.inf

    def _send(self, data: bytes) -> None:
        assert self._socket
        try:
            self._socket.settimeout(_SEND_TIMEOUT)
            self._socket.sendall(data)
        except OSError:
            raise self._broken() from None

    def _receive(self, deadline: float) -> bytes:
        assert self._socket
        try:
            self._socket.settimeout(max(deadline - perf_counter(), 0))
            data = self._socket.recv(4096)
        except (TimeoutError, BlockingIOError):
            if deadline or self._link.streams:
                self._note_silence()
            return b""
        except OSError:
            raise self._broken() from None
        if not data:
            raise self._broken()
        self._silent_from = math.inf
        return data

    def _waiting(self) -> bytes:
        """A connection that ended while idle is dropped, to be made again."""
        with suppress(PortError):
            return self._receive(deadline=0)
        return b""

    def _note_silence(self) -> None:
        """A device that has restarted knows nothing of the connection, and may never say so."""
        link, now = self._link, perf_counter()
        max_age = link.max_age if isinstance(link, SerialLink) else None
        usual = max(link.timeout or 0, max_age or 0)
        self._silent_from = min(self._silent_from, now)
        if now > self._silent_from + _LONGEST_SILENCE + 2 * usual:
            self.close(abort=True)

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
        return self._lookup.result(max(deadline - perf_counter(), 0))

    def _look_up(self, result: Future[list[Any]]) -> None:
        assert self._link.address
        try:
            found = socket.getaddrinfo(*self._link.address, type=socket.SOCK_STREAM)
        except (OSError, UnicodeError) as error:
            result.set_exception(error)
        else:
            result.set_result(sorted(found, key=lambda entry: entry[0] != socket.AF_INET))

    @staticmethod
    def _connect(addresses: list[Any], deadline: float) -> socket.socket:
        failures = []
        for tried, (*_, address) in enumerate(addresses):
            share = max(deadline - perf_counter(), 0.01) / (len(addresses) - tried)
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


def _why_not_connected(error: Exception, keys: str) -> str:
    if isinstance(error, socket.gaierror | UnicodeError):
        return f"there is no such host. Check {keys} in [link]; a host's name holds no port."
    if isinstance(error, ConnectionRefusedError):
        return (
            f"the connection was refused. Check {keys} in [link] and that the device "
            "(or `tankloop serve`) is running, or rehearse with --sim."
        )
    cause = getattr(error, "strerror", None) or "no answer"
    return f"cannot connect ({cause}). Check the power, the network and {keys} in [link]."
