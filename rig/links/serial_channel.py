"""Bytes over a serial port, with every wait bounded and every failure a `PortError`."""

import errno
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from time import monotonic

import serial

from tankloop.config.link import SerialPort
from tankloop.rig.links.failures import PortError

if sys.platform == "win32":
    _FAILURES: tuple[type[Exception], ...] = (OSError, ValueError)
else:
    import termios

    _FAILURES = (OSError, ValueError, termios.error)

# Set once, since each change of timeout reconfigures the port. Data end the wait at once.
_POLL = 0.005
_WRITE_TIMEOUT = 0.25
_GONE = "the port has gone. Check the cable, and that no other program uses the port."
BUFFER_SIZE = 4000  # about what a driver keeps before it drops the newest bytes


class SerialChannel:
    """Opens when used. Only a failure of the port closes it, since opening resets an Arduino."""

    def __init__(self, link: SerialPort) -> None:
        self._link = link
        self._port: serial.Serial | None = None
        self._was_open = False

    @property
    def is_open(self) -> bool:
        return self._port is not None

    def open(self) -> serial.Serial:
        if self._port is None:
            link = self._link
            path = os.path.expanduser(link.port)  # noqa: PTH111 (a Path would alter \\.\COM10)
            framed = not is_pty(path)  # a pty refuses parity and 7-bit bytes
            try:
                self._port = serial.Serial(
                    path,
                    link.baud,
                    bytesize=link.data_bits if framed else 8,
                    parity=link.parity if framed else "N",
                    stopbits=link.stop_bits,
                    timeout=_POLL,
                    write_timeout=_WRITE_TIMEOUT + link.wire_time(256),
                )
            except _FAILURES as error:
                why = _GONE if self._was_open else _why_not_open(error)
                raise PortError(f"{link.port}: {why}") from None
            self._was_open = True
        return self._port

    def send(self, data: bytes) -> None:
        with self._using() as port:
            try:
                port.write(data)
            except serial.SerialTimeoutException:
                port.reset_output_buffer()  # old commands must not reach the pumps later
                raise PortError(f"{self._link.port}: the device takes no data.") from None

    def waiting(self) -> bytes:
        """What has arrived, without waiting."""
        with self._using() as port:
            return port.read(port.in_waiting)

    def receive(self, deadline: float) -> bytes:
        """The next bytes, or none once `monotonic()` has passed the deadline."""
        with self._using() as port:
            while not port.in_waiting and monotonic() < deadline:
                if first := port.read(1):
                    return first + port.read(port.in_waiting)
            return port.read(port.in_waiting)

    def discard(self) -> None:
        with self._using() as port:
            port.reset_input_buffer()

    def close(self) -> None:
        port, self._port = self._port, None
        if port is not None:
            with suppress(*_FAILURES):
                port.close()

    @contextmanager
    def _using(self) -> Iterator[serial.Serial]:
        port = self.open()
        try:
            yield port
        except _FAILURES:
            self.close()
            raise PortError(f"{self._link.port}: {_GONE}") from None


def is_pty(path: str) -> bool:
    return os.path.realpath(path).startswith(("/dev/pts/", "/dev/ttys"))


def _why_not_open(error: Exception) -> str:
    # On Windows pyserial keeps only the text of the cause.
    code, text = getattr(error, "errno", None), str(error)
    if code == errno.ENOENT or "FileNotFoundError" in text:
        return (
            "there is no such port. Plug the device in and set `port` in [link] "
            "(`tankloop check` lists the ports), or rehearse with --sim."
        )
    if code == errno.EACCES:
        return "permission denied. Join the port's group (dialout or uucp) and log in again."
    if code == errno.EBUSY or "PermissionError" in text:
        return "another program has the port. Close it (a serial monitor, or another run)."
    return f"cannot open it as a serial port ({text}). Check `port` and `baud` in [link]."
