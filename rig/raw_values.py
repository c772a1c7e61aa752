"""Between a device's raw numbers and engineering units."""

import math
from collections.abc import Sequence

from tankloop.config.signals import Actuator, Signal

_READ_BACK_TOLERANCE = 0.01  # of the actuator's range


def calibrated(signals: Sequence[Signal], raws: Sequence[float]) -> list[float]:
    pairs = zip(signals, raws, strict=True)
    return [signal.to_value(raw) if math.isfinite(raw) else math.nan for signal, raw in pairs]


def raw_within_range(actuator: Actuator, value: float) -> float:
    low, high = actuator.range
    held = min(max(value, low), high) if math.isfinite(value) else actuator.safe
    return float(actuator.to_raw(held))


def agrees(actuator: Actuator, sent: float, reported: float) -> bool:
    """Whether a raw read-back shows what was sent. A device may keep only whole numbers."""
    low, high = actuator.raw_range
    error = abs(reported - sent)
    rounded = high - low >= 2 and float(reported).is_integer() and error < 1
    return rounded or error <= _READ_BACK_TOLERANCE * (high - low)
