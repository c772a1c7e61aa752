"""A TCP port on the loopback interface, and on no other."""

import os
import socket
from contextlib import suppress

from tankloop.config.errors import RigError
from tankloop.rig.links.tcp_channel import reset_on_close

HOST = "127.0.0.1"
_MOST_CLIENTS = 64


class SocketPeer:
    def __init__(self, connection: socket.socket) -> None:
        connection.setblocking(False)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._socket = connection

    def fileno(self) -> int:
        return self._socket.fileno()

    def receive(self) -> bytes | None:
        try:
            return self._socket.recv(4096) or None
        except BlockingIOError:
            return b""
        except OSError:
            return None

    def send(self, data: bytes) -> None:
        with suppress(OSError):
            self._socket.send(data)

    def hang_up(self) -> None:
        with suppress(OSError), self._socket:
            reset_on_close(self._socket)


class Loopback:
    device = None

    def __init__(self, port: int) -> None:
        self._number = port
        self._listener: socket.socket | None = None
        self.plug()

    @property
    def port(self) -> str:
        return f"{HOST}:{self._number}"

    def plug(self) -> None:
        if self._listener is None:
            try:
                self._listener = socket.create_server((HOST, self._number))
            except OSError as error:
                raise RigError(
                    f"cannot listen on {self.port}: {os.strerror(error.errno or 0)}. "
                    "Choose another with --port; 0 takes any that is free."
                ) from None
            self._listener.setblocking(False)
            self._number = self._listener.getsockname()[1]

    def unplug(self) -> None:
        if self._listener is not None:
            self._listener.close()
            self._listener = None

    def listeners(self) -> list[int]:
        return [self._listener.fileno()] if self._listener else []

    def accept(self, present: int) -> SocketPeer | None:
        with suppress(OSError):
            if self._listener:
                peer = SocketPeer(self._listener.accept()[0])
                if present < _MOST_CLIENTS:
                    return peer
                peer.hang_up()
        return None

    def close(self) -> None:
        self.unplug()
