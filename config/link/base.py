"""What every kind of link has, and what every serial port has. Times are in seconds."""

import re
from abc import abstractmethod
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field

from tankloop.config.errors import InputError
from tankloop.config.signals import Actuator, Sensor
from tankloop.config.value import Name, NonNegative, Positive, Value, Whole

Sensors = tuple[Sensor, ...]
Actuators = tuple[Actuator, ...]

SOCKET = "socket://"
RESEND = 0.5  # half of the second after which an Arduino's parseInt gives a stray 0
_FEEDS_IN_TIMEOUT = 3


class Watchdog(Value):
    """A device that stops its own outputs when the host goes quiet."""

    timeout: Positive | None = None  # what the device is set to


class BaseLink(Value):
    """A kind of link adds its keys, a `kind` of one literal name, and the abstract methods."""

    timeout: Annotated[Positive, Field(le=60)] | None = None  # beyond the time on the wire
    boot_wait: Annotated[NonNegative, Field(le=600)] = 4.0
    gap: Annotated[NonNegative, Field(le=5)] = 0.0  # of silence before each request
    resend: NonNegative | None = None  # between repeats of the last command; 0 for none
    watchdog: Watchdog | None = None

    @property
    @abstractmethod
    def where(self) -> str:
        """What a message calls the device."""

    @abstractmethod
    def with_port(self, text: str) -> Self:
        """The same link to the place that `--port` names."""

    @abstractmethod
    def check_signals(self, sensors: Sensors, actuators: Actuators) -> None:
        """Raise an `InputError` unless this link can carry these signals."""

    @abstractmethod
    def sends_whole_numbers(self, actuator: Actuator) -> bool: ...

    @property
    def streams(self) -> bool:
        """Whether the device sends its readings unasked."""
        return False

    @property
    def address(self) -> tuple[str, int] | None:
        """The host and port, where the link is a TCP connection."""
        return None

    @property
    def resend_after(self) -> float:
        """The time between repeats of the last command, or 0 where there are none."""
        if self.resend is None and self.watchdog and self.watchdog.timeout:
            return max(self.watchdog.timeout / _FEEDS_IN_TIMEOUT, RESEND)
        return self.resend or 0.0

    def beside(self, folder: Path) -> Self:
        """The same link, in a profile that was read from this folder."""
        return self

    def wire_time(self, size: float) -> float:
        """The seconds that this many bytes take."""
        return 0.0

    def check_period(self, period: float) -> None:
        timeout = self.watchdog and self.watchdog.timeout
        if timeout and timeout <= min(period, 2 * self.resend if self.resend else period):
            raise InputError(
                f"link: watchdog: timeout = {timeout:g} s is no longer than the period of "
                f"{period:g} s, so the device would stop the pumps between samples. Shorten the "
                f"period, or repeat each command with resend = {timeout / _FEEDS_IN_TIMEOUT:.2g}."
            )


def host_and_port(text: str) -> tuple[str, int] | None:
    """From "host:port", or from "port" with an empty host."""
    found = re.fullmatch(r"(?:\[?(.+?)\]?:)?([0-9]{1,5})", text.strip())
    return (found[1] or "", int(found[2])) if found and int(found[2]) <= 0xFFFF else None


def _socket_address(port: str) -> tuple[str, int] | None:
    return host_and_port(port[len(SOCKET) :].rstrip("/")) if _is_socket(port) else None


def _is_socket(port: str) -> bool:
    return port.lower().startswith(SOCKET)


def _port(text: str) -> str:
    address = _socket_address(text)
    if "://" in text and not (address and address[0]):
        raise InputError(f'a port on the network is "{SOCKET}host:number", not "{text}".')
    return text


class SerialPort(BaseLink):
    port: Annotated[Name, AfterValidator(_port)]
    baud: Annotated[Whole, Field(gt=0, le=100_000_000)] = 9600
    data_bits: Literal[7, 8] = 8
    parity: Literal["N", "E", "O"] = "N"
    stop_bits: Literal[1, 2] = 1
    echo: bool = False
    dtr: bool = True
    rts: bool = True

    @property
    def where(self) -> str:
        return self.port

    @property
    def address(self) -> tuple[str, int] | None:
        return _socket_address(self.port)

    def with_port(self, text: str) -> Self:
        return self.changed(port=text)

    def wire_time(self, size: float) -> float:
        if self.address and "baud" not in self.model_fields_set:
            return 0.0
        return size * (1 + self.data_bits + (self.parity != "N") + self.stop_bits) / self.baud


def require_steps(actuator: Actuator, mend: str) -> None:
    low, high = actuator.raw_range
    if high - low < 2:
        raise InputError(
            f'actuator "{actuator.name}": its range is raw {low:g} to {high:g}, so whole numbers '
            f"could only switch it on and off. Give it a calibration, or {mend}."
        )


def require_room(actuator: Actuator, limits: tuple[float, float], holder: str, key: str) -> None:
    """`holder` carries the command on the wire, and the profile's `key` chose it."""
    low, high = limits
    for value in actuator.range:  # the safe value lies between these
        if not low - 0.5 < (raw := actuator.to_raw(value)) < high + 0.5:
            raise InputError(
                f'actuator "{actuator.name}": {value:g} in its range is raw {raw:g}, but {holder} '
                f"holds {low:g} to {high:g}. Mend its range, calibration or {key}."
            )
