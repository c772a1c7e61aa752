"""What every rig at the end of a wire shares: calibration, limits and the handshake."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from itertools import count
from time import monotonic, sleep
from typing import Self

from tankloop.config.errors import RigError
from tankloop.config.profile import Profile
from tankloop.config.signals import Actuator, Signal
from tankloop.rig.base import LinkError

_LEAST_ATTEMPTS = 3
_PAUSE = 0.05


class HardwareRig(ABC):
    """A `Rig` over raw values."""

    def __init__(self, profile: Profile) -> None:
        self._profile = profile

    def read(self, time: float) -> list[float]:
        return calibrated(self._profile.sensors, self.read_raw())

    def write(self, values: Sequence[float]) -> None:
        pairs = zip(self._profile.actuators, values, strict=True)
        self.write_raw([_raw_within_range(actuator, value) for actuator, value in pairs])

    def held(self) -> list[float] | None:
        raws = self._held_raw()
        values = None if raws is None else calibrated(self._profile.actuators, raws)
        return None if values is None or any(map(math.isnan, values)) else values

    def handshake(self) -> None:
        """Wait until the device answers as the profile says that it will. No pump moves."""
        self._open()
        deadline = monotonic() + self._first_wait()
        for attempt in count(1):
            try:
                self._greet()
                return
            except LinkError as error:
                if attempt >= _LEAST_ATTEMPTS and monotonic() > deadline:
                    raise RigError(f"{error}\n{self._mend(error)}".strip()) from None
            sleep(_PAUSE)

    def read_new_raw(self) -> list[float]:
        """Like `read_raw`, but never the same sample twice, however long a new one may take."""
        return self.read_raw()

    def _first_wait(self) -> float:
        return self._profile.require_link().boot_wait

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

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


def calibrated(signals: Sequence[Signal], raws: Sequence[float]) -> list[float]:
    pairs = zip(signals, raws, strict=True)
    return [signal.to_value(raw) if math.isfinite(raw) else math.nan for signal, raw in pairs]


def _raw_within_range(actuator: Actuator, value: float) -> float:
    low, high = actuator.range
    return actuator.to_raw(min(max(value, low), high) if math.isfinite(value) else actuator.safe)
