"""Bytes to and from a device, with every wait bounded and every failure a `PortError`."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from time import perf_counter, sleep

from tankloop.config.link import WireLink

BUFFER_SIZE = 4000  # about what a driver keeps before it drops the newest bytes


class Channel(ABC):
    """Opens when used, and again after a failure. `before_wait` is called before each wait."""

    def __init__(self, link: WireLink, before_wait: Callable[[], None]) -> None:
        self._link = link
        self._before_wait = before_wait
        self._quiet_from = 0.0
        self.openings = 0

    def open(self, timeout: float = 0.0) -> None:
        """`timeout` allows longer than usual for a connection."""
        if not self.is_open:
            self._before_wait()
            self._open(timeout)
            self.openings += 1
            self._quiet_from = perf_counter()

    def keep_gap(self) -> None:
        """Wait out the link's `gap`."""
        if self._link.gap and (left := self._quiet_from + self._link.gap - perf_counter()) > 0:
            self._before_wait()
            sleep(left)

    def send(self, data: bytes) -> None:
        self.open()
        self.keep_gap()
        self._before_wait()
        self._send(data)
        self._quiet_from = perf_counter() + self._link.wire_time(len(data))

    def receive(self, deadline: float) -> bytes:
        """The next bytes, or none once `perf_counter()` has passed the deadline."""
        self.open()
        self._before_wait()
        return self._heard(self._receive(deadline))

    def waiting(self) -> bytes:
        """What has arrived, without waiting."""
        self.open()
        return self._heard(self._waiting())

    def _heard(self, data: bytes) -> bytes:
        if data:
            self._quiet_from = max(self._quiet_from, perf_counter())
        return data

    @property
    @abstractmethod
    def is_open(self) -> bool: ...

    @abstractmethod
    def discard(self) -> None:
        """Drop all that has arrived."""

    @abstractmethod
    def close(self) -> None: ...

    @abstractmethod
    def _open(self, timeout: float) -> None: ...

    @abstractmethod
    def _send(self, data: bytes) -> None: ...

    @abstractmethod
    def _receive(self, deadline: float) -> bytes: ...

    @abstractmethod
    def _waiting(self) -> bytes: ...
