"""The twin's physics: tanks, outlets, pipes, pumps and gauges.

Lengths are in cm and times in seconds, unless `gravity` says otherwise.
"""

import math
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from tankloop.config.errors import InputError, suggest
from tankloop.config.limits import MAX_TANKS
from tankloop.config.value import (
    Interval,
    Name,
    NonNegative,
    Number,
    Positive,
    Value,
    Whole,
    require_distinct,
    tables,
)


class Tank(Value):
    name: Name
    area: Positive
    height: Positive
    level: NonNegative = 0.0  # at the start
    overflow_to: Name | None = None
    overflow_share: Annotated[Number, Field(ge=0, le=1)] = 1.0  # the part that lands there

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.level > self.height:
            raise InputError(f"level = {self.level:g} lies above height = {self.height:g}.")
        return self


class _Opening(Value):
    """flow = coefficient · area · √(2 · gravity · head)."""

    area: NonNegative
    coefficient: Positive = 1.0
    elevation: NonNegative = 0.0  # above the tank's floor


class Outlet(_Opening):
    tank: Name
    to: Name | None = None  # the tank that it falls into; the reservoir when left out


class Pipe(_Opening):
    between: tuple[Name, Name]


def _whole_flow(to: Any) -> Any:
    return {to: 1.0} if isinstance(to, str) else to


class Pump(Value):
    """flow = gain · (command - dead_zone), never negative, after a delay and a lag."""

    actuator: Name
    to: Annotated[dict[str, NonNegative], BeforeValidator(_whole_flow)]  # each tank's share
    gain: NonNegative
    dead_zone: Number = 0.0
    lag: NonNegative = 0.0
    delay: NonNegative = 0.0
    start: Number | None = None  # the command before the run; the safe value when left out

    @model_validator(mode="after")
    def _check(self) -> Self:
        if sum(self.to.values()) > 1 + 1e-6:
            raise InputError("the shares in `to` add up to more than 1.")
        return self


class Gauge(Value):
    """reading = gain · level + offset + noise, clipped and then rounded to `resolution`.

    `bow` bends that line into a parabola with the same ends. It is what the gauge reads too much
    at half height, as a share of a full tank.
    """

    sensor: Name
    tank: Name
    gain: Number = 1.0
    offset: Number = 0.0
    bow: Annotated[Number, Field(gt=-0.25, lt=0.25)] = 0.0  # beyond that it would read backwards
    noise: NonNegative = 0.0  # standard deviation
    resolution: NonNegative = 0.0
    clip: Interval | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.gain == 0:
            raise InputError("gain = 0 would read nothing.")
        return self

    def reading(self, level: float, height: float) -> float:
        return self.gain * level * (1 + 4 * self.bow * (1 - level / height)) + self.offset

    def slope(self, level: float, height: float) -> float:
        return self.gain * (1 + 4 * self.bow * (1 - 2 * level / height))

    def level(self, reading: float, height: float) -> float:
        straight, at_floor = (reading - self.offset) / self.gain, 1 + 4 * self.bow
        at_level = math.sqrt(max(at_floor**2 - 16 * self.bow * straight / height, 0))
        return 2 * straight / (at_floor + at_level)


class Twin(Value):
    seed: Annotated[Whole, Field(ge=0)] = 0
    gravity: Positive = 981.0
    tanks: tuple[Tank, ...] = tables("tank", min_length=1, max_length=MAX_TANKS)
    outlets: tuple[Outlet, ...] = tables("outlet", default=())
    pipes: tuple[Pipe, ...] = tables("pipe", default=())
    pumps: tuple[Pump, ...] = tables("pump", min_length=1)
    gauges: tuple[Gauge, ...] = tables("gauge", min_length=1)

    @model_validator(mode="after")
    def _check(self) -> Self:
        require_distinct(self.tank_names, "tank")
        mentions: dict[str, list[str | None]] = {
            "tank": [tank.overflow_to for tank in self.tanks],
            "outlet": [name for outlet in self.outlets for name in (outlet.tank, outlet.to)],
            "pipe": [name for pipe in self.pipes for name in pipe.between],
            "pump": [name for pump in self.pumps for name in pump.to],
            "gauge": [gauge.tank for gauge in self.gauges],
        }
        for table, names in mentions.items():
            for name in names:
                if name is not None and name not in self.tank_names:
                    raise InputError(
                        f'{table}: there is no tank "{name}". {suggest(name, self.tank_names)}'
                    )
        ends = [
            *(pipe.between for pipe in self.pipes),
            *((outlet.tank, outlet.to) for outlet in self.outlets),
            *((tank.name, tank.overflow_to) for tank in self.tanks),
        ]
        for source, target in ends:
            if source == target:
                raise InputError(f'tank "{source}" leads into itself.')
        return self

    @property
    def tank_names(self) -> tuple[str, ...]:
        return tuple(tank.name for tank in self.tanks)
