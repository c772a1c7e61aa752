"""Between a device's raw numbers and engineering units."""

import math
from collections.abc import Sequence

from tankloop.config.signals import Actuator, Signal


def calibrated(signals: Sequence[Signal], raws: Sequence[float]) -> list[float]:
    pairs = zip(signals, raws, strict=True)
    return [signal.to_value(raw) if math.isfinite(raw) else math.nan for signal, raw in pairs]


def raw_within_range(actuator: Actuator, value: float) -> float:
    low, high = actuator.range
    held = min(max(value, low), high) if math.isfinite(value) else actuator.safe
    return float(actuator.to_raw(held))
