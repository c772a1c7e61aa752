"""Floats whose two words arrive in the other order.

Such a float is mostly either huge or a hair from 0. The second kind passes for an empty tank, and
a controller would answer it with full flow, so no range of valid readings can rule this fault out.
"""

import math

from tankloop.config import registers
from tankloop.config.signals import Sensor

_MEASURABLE = (1e-9, 1e9)  # raw magnitudes; a measurement is 0 or lies between them
_STEADY = 0.2  # relative change between two readings
_MEMORY = 20  # readings; one swapped float in four looks harmless


class SwapWatch:
    """Two readings in a row that are senseless, but a steady level once swapped, are the proof."""

    def __init__(self, sensor: Sensor) -> None:
        self._sensor = sensor
        self._other_order = sensor.order[2:] + sensor.order[:2]
        self._last = math.nan
        self._distrust = 0
        self._complaint = ""

    def complaint(self, raw: float) -> str | None:
        """Why this raw reading must not be used, if there is a reason."""
        swapped = self._swapped(raw)
        if math.isclose(swapped, self._last, rel_tol=_STEADY):
            sensor = self._sensor
            level = f"{sensor.to_value(swapped):.4g} {sensor.unit}".strip()
            self._distrust = _MEMORY
            self._complaint = (
                f"{sensor.name} arrives with its words swapped: it reads raw {raw:.3g}, and with "
                f'order = "{self._other_order}" it would read {level}.'
            )
        self._last = swapped
        self._distrust = max(self._distrust - 1, 0)
        return self._complaint if self._distrust else None

    def _swapped(self, raw: float) -> float:
        """The raw value in the other order, where only that one makes sense. Otherwise NaN."""
        if raw == 0 or _measurable(raw):
            return math.nan
        words = registers.encode(raw, "float32", "ABCD")
        swapped = registers.decode(words, "float32", "CDAB")
        low, high = self._sensor.extent or (-math.inf, math.inf)
        sensible = _measurable(swapped) and low <= self._sensor.to_value(swapped) <= high
        return swapped if sensible else math.nan


def _measurable(raw: float) -> bool:
    return _MEASURABLE[0] < abs(raw) < _MEASURABLE[1]
