"""Calibration points as they are gathered, and the ones that cannot belong."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tankloop.config import registers
from tankloop.config.errors import InputError
from tankloop.config.signals import Sensor
from tankloop.config.value import interval_text
from tankloop.rig.probe.readings import amount

_DISTINCT = 6.0  # standard deviations of the noise between two raw values
_BENT = 0.05  # of the points' span
_SHORT = 0.25  # of the sensor's span


class Point(NamedTuple):
    raw: float
    value: float
    noise: float = 0.0  # of the raw value

    def __str__(self) -> str:
        """As it can be typed again."""
        return f"{self.value:.10g} @ {self.raw:.10g}"


def with_point(sensor: Sensor, points: list[Point], new: Point) -> list[Point]:
    """The points and the new one, which replaces an earlier one at the same level."""
    if sensor.valid and not sensor.valid[0] <= new.value <= sensor.valid[1]:
        raise InputError(
            f"{amount(new.value, sensor.unit)} lies outside valid = {interval_text(sensor.valid)}. "
            "If it is no slip, widen `valid` in the profile first."
        )
    kept = [point for point in points if point.value != new.value]
    for old in kept:
        if abs(new.raw - old.raw) <= _DISTINCT * max(new.noise, old.noise):
            raise InputError(
                f"raw {new.raw:g} cannot be told from raw {old.raw:g} at "
                f"{amount(old.value, sensor.unit)}. Change the level further. If it has changed, "
                "the sensor is dead, at the end of its scale, or on another tank."
            )
    steps = np.diff([point.value for point in sorted([*kept, new])])
    if np.any(steps > 0) and np.any(steps < 0):
        raise InputError(
            f"{new} does not fit with {', '.join(map(str, kept))}: the level must only rise or "
            'only fall with the raw value. "undo" removes the last point.'
        )
    return [*kept, new]


def calibrated(sensor: Sensor, points: list[Point]) -> Sensor:
    return sensor.changed(calibration=[(point.raw, point.value) for point in points])


def doubts(sensor: Sensor, points: list[Point], in_registers: bool) -> Iterator[str]:
    """Reasons to look again at a calibration that is possible, but may not be right."""
    raws, values, _ = np.array(points).T
    covered = np.ptp(values)
    misses = np.abs(np.polynomial.Polynomial.fit(raws, values, 1)(raws) - values)
    if misses.max() > _BENT * covered:
        yield (
            f"The points are up to {amount(misses.max(), sensor.unit)} off a straight line. "
            "Unless the sensor is curved, one of them is a slip."
        )
    if sensor.valid and covered < _SHORT * (sensor.valid[1] - sensor.valid[0]):
        yield (
            f"The points cover only {amount(covered, sensor.unit)}, so their errors grow towards "
            "the ends. Add one near the highest level."
        )
    if sensor.trip_high is not None and in_registers:
        low, high = registers.LIMITS[sensor.type]
        if not low <= (raw := calibrated(sensor, points).to_raw(sensor.trip_high)) <= high:
            yield f"trip_high would be raw {raw:.0f}, beyond a {sensor.type}. Lower it."
