"""One client of the served twin, and the faults that act on its bytes."""

from collections import deque
from time import perf_counter
from typing import Protocol

from tankloop.rig.simulated.bench import Bench

_LATE = 0.3
_SPLIT_PAUSE = 0.01


class Peer(Protocol):
    def fileno(self) -> int: ...

    def receive(self) -> bytes | None:
        """What has arrived, or None when the client has gone."""

    def send(self, data: bytes) -> None: ...

    def hang_up(self) -> None: ...


class Dialect(Protocol):
    """The device's side of a protocol, with no I/O."""

    def requests(self, data: bytes) -> list[bytes]:
        """The requests that these bytes complete."""

    def answer(self, request: bytes) -> bytes:
        """Carry out a request. The reply is empty where the device would say nothing."""

    def corrupted(self, reply: bytes) -> bytes:
        """The reply as noise would leave it."""


class Client:
    """Replies leave in order, as a real device's do, so a late one holds up those behind it."""

    def __init__(self, peer: Peer, dialect: Dialect, bench: Bench) -> None:
        self.peer = peer
        self.dialect = dialect
        self._bench = bench
        self._outbox: deque[tuple[float, bytes]] = deque()

    def listen(self) -> bool:
        """Answer what the client has sent. Says whether the session goes on."""
        data = self.peer.receive()
        if not data:
            return data is not None
        if self._bench.strikes("echo"):  # the adapter's doing, so it needs no device
            self.peer.send(data)
        if self._bench.silent:
            return True
        for request in self.dialect.requests(data):
            if self._bench.strikes("reset"):
                return False
            if not self._bench.strikes("drop"):
                self.post(self.dialect.answer(request))
        return True

    def post(self, reply: bytes) -> None:
        if not reply:
            return
        due = perf_counter()
        for fault in self._bench.strikes("late"):
            due += _LATE if fault.size is None else fault.size
        if self._bench.strikes("corrupt"):
            reply = self.dialect.corrupted(reply)
        if len(reply) > 1 and self._bench.strikes("split"):
            cut = self._bench.random.randrange(1, len(reply))
            self._outbox.append((due, reply[:cut]))
            due, reply = due + _SPLIT_PAUSE, reply[cut:]
        self._outbox.append((due, reply))

    def flush(self) -> None:
        due = []
        while self._outbox and self._outbox[0][0] <= perf_counter():
            due.append(self._outbox.popleft()[1])
        if due and not self._bench.silent:
            self.peer.send(b"".join(due))
