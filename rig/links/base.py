"""What the rig of every kind of link shares: calibration, the handshake, enables, safe values."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from itertools import count
from time import perf_counter, sleep
from typing import Literal, Self

from tankloop.config.errors import RigError
from tankloop.config.profile import Profile
from tankloop.rig.base import LinkError
from tankloop.rig.links.failures import BadReply, NoReply, PortError
from tankloop.rig.links.reply_timeout import LONGEST
from tankloop.rig.raw_values import agrees, calibrated, raw_within_range

Confirmation = Literal["read-back", "acknowledgement"] | None

_LEAST_ATTEMPTS = 3
_PAUSE = 0.05
_LONGEST_FRAME = 260  # bytes


class HardwareRig(ABC):
    """A `Rig` over raw values.

    `on_exchange` is called before each wait on the wire, and none lasts over `longest_wait`.
    """

    def __init__(self, profile: Profile) -> None:
        self._profile = profile
        link = profile.require_link()
        self.on_exchange: Callable[[], None] = lambda: None
        self.longest_wait = (link.timeout or LONGEST) + link.gap + link.wire_time(_LONGEST_FRAME)
        self._safe = [actuator.to_raw(actuator.safe) for actuator in profile.actuators]
        self._resend_after = link.resend_after
        self._enabled = False
        self._lost = False  # whether the device has been out of reach since the last write
        self._command: Sequence[float] | None = None  # the last, if it was delivered
        self._commanded_at = self._resend_at = self._send_time = 0.0

    def read(self, time: float) -> list[float]:
        try:
            return self._readings()
        except (NoReply, PortError):
            self._lost = True
            raise

    def write(self, values: Sequence[float]) -> None:
        pairs = zip(self._profile.actuators, values, strict=True)
        self._commanded_at = perf_counter()
        self._deliver([raw_within_range(actuator, value) for actuator, value in pairs])

    def held(self) -> list[float] | None:
        raws = self._held_raw()
        values = None if raws is None else calibrated(self._profile.actuators, raws)
        return None if values is None or any(map(math.isnan, values)) else values

    def handshake(self) -> None:
        """Wait until the device answers as the profile says that it will. No pump moves."""
        self._open()
        deadline = perf_counter() + self._first_wait()
        for attempt in count(1):
            try:
                self._greet()
                return
            except LinkError as error:
                if attempt >= _LEAST_ATTEMPTS and perf_counter() > deadline:
                    raise RigError(f"{error}\n{self._mend(error)}".strip()) from None
            sleep(_PAUSE)

    def enable(self) -> None:
        """Write the safe values and set the enables, which are then kept set until `make_safe`."""
        if not self._has_enables:
            return
        for attempt in range(1, _LEAST_ATTEMPTS + 1):
            try:
                self.write_raw(self._safe)
                self._set_enables()
            except LinkError as error:
                if attempt == _LEAST_ATTEMPTS:
                    raise LinkError(f"the rig could not be enabled: {error}") from None
            else:
                self._enabled, self._lost = True, False
                return

    def keep_alive(self) -> None:
        """Between ticks, repeat the last command if that is due and will not delay the next."""
        if not self._resend_after or self._command is None:
            return
        now = perf_counter()
        until_next = self._commanded_at + self._profile.period - now
        if now >= self._resend_at and until_next > max(self._resend_after / 2, 2 * self._send_time):
            with suppress(LinkError):
                if self._takes_repeat(self._command):
                    self._deliver(self._command)

    def make_safe(self) -> Confirmation:
        """Write the safe values by every means, clear the enables, and say what confirms it.

        None means sent, not confirmed. A `LinkError` means that the device is out of reach, or
        reports other outputs. It needs no handshake, and may be called any number of times.
        """
        self._enabled, self._command = False, None
        acknowledged = self._stop()
        reported = self._reported_outputs()
        if wrong := self._disagreements(self._safe, reported):
            raise BadReply(
                f"{self._profile.require_link().where}: the safe values were sent, but the "
                f"device reports {wrong}."
            )
        if len(reported) == len(self._safe):
            return "read-back"
        return "acknowledgement" if acknowledged else None

    def read_new_raw(self) -> list[float]:
        """Like `read_raw`, but never the same sample twice, however long a new one may take."""
        return self.read_raw()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _readings(self) -> list[float]:
        return calibrated(self._profile.sensors, self.read_raw())

    def _deliver(self, raws: Sequence[float]) -> None:
        started = perf_counter()
        self._command, self._resend_at = None, started + self._resend_after
        try:
            if self._enabled and self._may_have_reset():
                if self._lost:
                    self._write_safe()
                self._set_enables()
            self._lost = False
            self.write_raw(raws)
        except (NoReply, PortError):
            self._lost = True
            raise
        self._command, self._send_time = raws, perf_counter() - started

    def _takes_repeat(self, raws: Sequence[float]) -> bool:
        return True

    def _write_safe(self) -> None:
        """Before the enables are set again."""
        self.write_raw(self._safe)

    def _named(self, raws: Sequence[float]) -> dict[str, float]:
        return dict(zip(self._profile.actuator_names, map(float, raws), strict=True))

    def _disagreements(self, raws: Sequence[float], reported: Mapping[str, float]) -> str:
        """The outputs, if any, that are not at these raw values."""
        return ", ".join(
            f"{actuator.name} = {actuator.to_value(reported[actuator.name]):g}"
            for actuator, raw in zip(self._profile.actuators, raws, strict=True)
            if not agrees(actuator, raw, reported.get(actuator.name, raw))
        )

    def _before_wait(self) -> None:
        self.on_exchange()

    def _first_wait(self) -> float:
        return self._profile.require_link().boot_wait

    def _reported_outputs(self) -> Mapping[str, float]:
        """The raw outputs that the device reports after `_stop`, by actuator."""
        return dict(zip(self._profile.actuator_names, self._held_raw() or (), strict=False))

    def _may_have_reset(self) -> bool:
        """Whether the enables need setting again."""
        return self._lost

    @abstractmethod
    def read_raw(self) -> list[float]:
        """Every sensor, before its calibration."""

    @abstractmethod
    def write_raw(self, raws: Sequence[float]) -> None:
        """Set every actuator, with no regard to its calibration or range."""

    @abstractmethod
    def wire_time(self) -> float:
        """The seconds that one read and one write spend on the wire."""

    @abstractmethod
    def close(self) -> None: ...

    @abstractmethod
    def _open(self) -> None: ...

    @abstractmethod
    def _held_raw(self) -> list[float] | None: ...

    @abstractmethod
    def _greet(self) -> None:
        """A `LinkError` here is tried again, and any other `RigError` is final."""

    @abstractmethod
    def _mend(self, error: LinkError) -> str:
        """What to check when the handshake has ended in this error."""

    @property
    @abstractmethod
    def _has_enables(self) -> bool: ...

    @abstractmethod
    def _set_enables(self) -> None: ...

    @abstractmethod
    def _stop(self) -> bool:
        """Send the safe values and, whatever came of that, clear the enables.

        Says whether the device acknowledged the values.
        """
