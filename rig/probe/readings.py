"""What the sensors read and the actuators hold, and whether a run could start from there."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from tankloop.config.signals import Actuator, Sensor
from tankloop.config.value import interval_text
from tankloop.rig.probe.finding import Finding
from tankloop.rig.probe.trend import trend

_NOISY = 0.02  # of the sensor's span
_SAME_OUTPUT = 0.005  # of the actuator's range


@dataclass(frozen=True)
class SensorReading:
    name: str
    unit: str
    raw: float  # the median
    value: float
    noise: float  # the standard deviation, without drift and spikes
    spikes: int
    invalid: int  # readings that are not numbers, or lie outside `valid`


@dataclass(frozen=True)
class ActuatorReading:
    name: str
    unit: str
    value: float | None  # None where the link cannot tell
    safe: float


def amount(value: float, unit: str) -> str:
    return f"{value:.4g} {unit}".strip()


def summarise(sensor: Sensor, times: Sequence[float], raws: Sequence[float]) -> SensorReading:
    values = np.array([sensor.to_value(raw) if math.isfinite(raw) else math.nan for raw in raws])
    numbers = [raw for raw in raws if math.isfinite(raw)]
    raw = float(np.median(numbers)) if numbers else math.nan
    line = trend(times, values)
    jump = sensor.spike or _NOISY * (sensor.span or math.inf)
    low, high = sensor.valid or (-math.inf, math.inf)
    return SensorReading(
        name=sensor.name,
        unit=sensor.unit,
        raw=raw,
        value=sensor.to_value(raw) if numbers else math.nan,
        noise=line.noise if line else math.nan,
        spikes=sum(distance > jump for distance in line.outliers) if line else 0,
        invalid=int(np.sum(~((values >= low) & (values <= high)))),
    )


def sensor_findings(sensor: Sensor, reading: SensorReading) -> Iterator[Finding]:
    name, value = sensor.name, reading.value
    reads = f"{name} reads {amount(value, sensor.unit)} (raw {reading.raw:g})"
    if math.isnan(value):
        yield Finding("reading", f"{name} reads no number. Check the sensor and its wires.")
        return
    if sensor.valid and not sensor.valid[0] <= value <= sensor.valid[1]:
        yield Finding(
            "calibration",
            f"{reads}, outside valid = {interval_text(sensor.valid)}. Check the sensor's wires "
            "and supply, or run `tankloop calibrate`.",
        )
        return
    if sensor.trip_high is not None and value >= sensor.trip_high:
        yield Finding("trip_high", f"{reads}, above trip_high, so a run would trip at once.")
    if sensor.trip_low is not None and value <= sensor.trip_low:
        yield Finding("trip_low", f"{reads}, below trip_low.", serious=False)
    yield from _quality_findings(sensor, reading)


def _quality_findings(sensor: Sensor, reading: SensorReading) -> Iterator[Finding]:
    if reading.noise > _NOISY * (sensor.span or math.inf):
        yield Finding(
            "noise",
            f"{sensor.name} has {amount(reading.noise, sensor.unit)} of noise, more than "
            f"{_NOISY:.0%} of its span. Look for a loose wire, a missing ground or an open input.",
        )
    elif bad := max(reading.spikes, reading.invalid):
        yield Finding(
            "noise",
            f"{sensor.name} gave spikes or invalid readings ({bad}). A run skips those, but check "
            "the wires, and keep them away from the pumps' leads.",
            serious=False,
        )
    elif reading.noise == 0:
        yield Finding(
            "noise",
            f"{sensor.name} stood at exactly raw {reading.raw:g}. That is normal for a coarse "
            "sensor or an empty tank, but add some water to see that it moves.",
            serious=False,
        )


def actuator_findings(actuator: Actuator, held: float | None) -> Iterator[Finding]:
    low, high = actuator.range
    tolerance = _SAME_OUTPUT * (high - low)
    if held is None or abs(held - actuator.safe) <= tolerance:
        return
    holds = f"{actuator.name} holds {amount(held, actuator.unit)}"
    fresh_from_reset = abs(held - actuator.to_value(0)) <= tolerance
    if fresh_from_reset or low - tolerance <= held <= high + tolerance:
        yield Finding(
            "safe",
            f"{holds}, not its safe value of {actuator.safe:g}, so it may be running now. If its "
            f"address is right, `tankloop check RIG --pump {actuator.name}={actuator.safe:g}` "
            "stops it.",
            serious=not fresh_from_reset,
        )
    else:
        yield Finding(
            "range",
            f"{holds}, outside range = {interval_text(actuator.range)}. Check its `address`, "
            "`type` and `order` before anything is written there.",
        )
