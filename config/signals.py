"""Sensors and actuators: where they sit on the link, their units and their limits."""

from bisect import bisect_left
from collections.abc import Sequence
from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from tankloop.config.errors import InputError
from tankloop.config.value import (
    Interval,
    Name,
    NonNegative,
    Number,
    Positive,
    Value,
    Whole,
    interval_text,
)

Points = tuple[tuple[Number, Number], ...]
Address = Annotated[Whole, Field(ge=0, le=0xFFFF)]
DeviceId = Annotated[Whole, Field(ge=0, le=255)]


def _invertible(points: Points) -> Points:
    ordered = tuple(sorted(points))
    slopes = [(b[1] - a[1]) * (b[0] - a[0]) for a, b in pairwise(ordered)]
    if not slopes or not (min(slopes) > 0 or max(slopes) < 0):
        raise InputError(
            "needs two or more [raw, value] points whose values only rise or only fall."
        )
    return ordered


def _interpolate(points: Sequence[tuple[float, float]], x: float) -> float:
    upper = bisect_left(points, (x,), 1, len(points) - 1)
    (x0, y0), (x1, y1) = points[upper - 1], points[upper]
    return y0 + (x - x0) * (y1 - y0) / (x1 - x0)


class Signal(Value):
    name: Name
    unit: str = ""
    address: Address | None = None
    device_id: DeviceId | None = None  # the link's when left out
    type: Literal["uint16", "int16", "uint32", "int32", "float32"] = "uint16"
    order: Literal["ABCD", "CDAB", "BADC", "DCBA"] = "ABCD"
    calibration: Annotated[Points, AfterValidator(_invertible)] = ((0.0, 0.0), (1.0, 1.0))

    def to_value(self, raw: float) -> float:
        """Piecewise linear, with the end segments extended."""
        return _interpolate(self.calibration, raw)

    def to_raw(self, value: float) -> float:
        return _interpolate(sorted((v, raw) for raw, v in self.calibration), value)


class Sensor(Signal):
    table: Literal["input", "holding"] = "input"
    control: bool = True  # false: recorded and guarded, but no loop reads it
    valid: Interval | None = None
    trip_high: Number | None = None
    trip_low: Number | None = None
    frozen_after: Positive | None = None
    spike: Positive | None = None  # the largest believable jump between two readings

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key, trip in ("trip_high", self.trip_high), ("trip_low", self.trip_low):
            if trip is not None and self.valid and not self.valid[0] <= trip <= self.valid[1]:
                raise InputError(
                    f"{key} = {trip:g} lies outside valid = {interval_text(self.valid)}, "
                    "so it could never trip."
                )
        low, high = self.trip_low, self.trip_high
        if low is not None and high is not None and low >= high:
            raise InputError("trip_low must lie below trip_high.")
        return self

    @property
    def extent(self) -> tuple[float, float] | None:
        """The lowest and highest readings to expect, where the profile gives them away."""
        if self.valid:
            return self.valid
        (first_raw, first), *_, (last_raw, last) = self.calibration
        # Points only a few counts apart state a slope, not the ends of a scale.
        return (min(first, last), max(first, last)) if last_raw - first_raw >= 100 else None

    @property
    def span(self) -> float | None:
        return self.extent[1] - self.extent[0] if self.extent else None


class Actuator(Signal):
    range: Interval
    control: bool = True  # false: no loop drives it, so it stays at its safe or manual value
    safe: Number = 0.0
    rate_limit: Positive | None = None  # units per unit of time
    dead_zone: NonNegative = 0.0  # the command below which nothing flows
    no_response_after: Positive | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.range[0] <= self.safe <= self.range[1]:
            raise InputError(
                f"safe = {self.safe:g} lies outside range = {interval_text(self.range)}."
            )
        return self

    @property
    def raw_range(self) -> tuple[float, float]:
        low, high = sorted(map(self.to_raw, self.range))
        return low, high
