"""Bytes over a serial port."""

import errno
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from time import perf_counter

import serial

from tankloop.config.link import ModbusRtuLink, SerialLink
from tankloop.rig.links.channel import Channel
from tankloop.rig.links.failures import PortError
from tankloop.rig.links.tcp_channel import TcpChannel

if sys.platform == "win32":
    _FAILURES: tuple[type[Exception], ...] = (OSError, ValueError)
else:
    import termios

    _FAILURES = (OSError, ValueError, termios.error)

# Set once, since each change of timeout reconfigures the port. Data end the wait at once.
_POLL = 0.005
_WRITE_TIMEOUT = 0.25
_GONE = "the port has gone. Check the cable, and that no other program uses the port."


class SerialChannel(Channel):
    """Only a failure of the port closes it, since opening resets an Arduino."""

    _link: ModbusRtuLink | SerialLink
    _port: serial.Serial | None = None

    @property
    def is_open(self) -> bool:
        return self._port is not None

    def _open(self, timeout: float) -> None:
        link = self._link
        path = os.path.expanduser(link.port)  # noqa: PTH111 (a Path would alter \\.\COM10)
        framed = not is_pty(path)  # a pty refuses parity and 7-bit bytes
        try:
            port = serial.Serial(
                baudrate=link.baud,
                bytesize=link.data_bits if framed else 8,
                parity=link.parity if framed else "N",
                stopbits=link.stop_bits,
                timeout=_POLL,
                write_timeout=_WRITE_TIMEOUT + link.wire_time(256),
            )
            port.port, port.dtr, port.rts = path, link.dtr, link.rts
            port.open()
        except _FAILURES as error:
            why = _GONE if self.openings else _why_not_open(error)
            raise PortError(f"{link.port}: {why}") from None
        self._port = port

    def _send(self, data: bytes) -> None:
        with self._using() as port:
            try:
                port.write(data)
            except serial.SerialTimeoutException:
                port.reset_output_buffer()  # old commands must not reach the pumps later
                raise PortError(f"{self._link.port}: the device takes no data.") from None

    def _waiting(self) -> bytes:
        with self._using() as port:
            return port.read(port.in_waiting)

    def _receive(self, deadline: float) -> bytes:
        with self._using() as port:
            while not port.in_waiting and perf_counter() < deadline:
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
        self.open()
        assert self._port
        try:
            yield self._port
        except _FAILURES:
            self.close()
            raise PortError(f"{self._link.port}: {_GONE}") from None


def is_pty(path: str) -> bool:
    return os.path.realpath(path).startswith(("/dev/pts/", "/dev/ttys"))


def channel_for(link: ModbusRtuLink | SerialLink, before_wait: Callable[[], None]) -> Channel:
    """The serial port, or the TCP connection that stands in for it."""
    return (TcpChannel if link.address else SerialChannel)(link, before_wait)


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
