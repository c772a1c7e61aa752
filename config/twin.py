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

Share = Annotated[Number, Field(ge=0, lt=1)]


class Tank(Value):
    """With a `top_area` its walls slope straight from floor to rim, as a bucket's do."""

    name: Name
    area: Positive  # of the floor
    height: Positive
    top_area: Positive | None = None
    level: NonNegative = 0.0  # at the start
    overflow_to: Name | None = None
    overflow_share: Annotated[Number, Field(ge=0, le=1)] = 1.0  # the part that lands there

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.level > self.height:
            raise InputError(f"level = {self.level:g} lies above height = {self.height:g}.")
        return self

    @property
    def flare(self) -> float:
        """How much wider it gets with each unit of height, as a share of its floor's width."""
        return (math.sqrt((self.top_area or self.area) / self.area) - 1) / self.height

    def area_at(self, level: float) -> float:
        return self.area * (1 + self.flare * level) ** 2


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


class _Feed(Value):
    """Water that is taken from the reservoir, or from a tank, whatever the levels."""

    source: Name | None = tables("from", default=None)
    # Each tank's share.
    to: Annotated[dict[str, NonNegative], BeforeValidator(_whole_flow)] = Field(default={})

    @model_validator(mode="after")
    def _check_ends(self) -> Self:
        if not (self.source or self.to):
            raise InputError("needs `to`, the tank that it fills, or `from`, one that it empties.")
        if sum(self.to.values()) > 1 + 1e-6:
            raise InputError("the shares in `to` add up to more than 1.")
        return self


class Flow(_Feed):
    """A tap, or a pump that no actuator drives."""

    rate: NonNegative


class Pump(_Feed):
    """flow = gain · (command - dead_zone)^power, after a delay and a lag, less its losses."""

    actuator: Name
    gain: NonNegative
    dead_zone: Number = 0.0
    power: Annotated[Number, Field(ge=0.2, le=5)] = 1.0
    lag: NonNegative = 0.0
    delay: NonNegative = 0.0
    head_loss: Share = 0.0  # of the flow, into a full tank
    warming: Share = 0.0  # of the flow, once it has run for long
    warming_time: Positive = 600.0
    resolution: NonNegative = 0.0  # of the command
    stiction: NonNegative = 0.0  # the largest change of command that it ignores
    start: Number | None = None  # the command before the run; the safe value when left out

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.head_loss and not any(self.to.values()):
            raise InputError("head_loss follows the level of the tank in `to`, but there is none.")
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
    lag: NonNegative = 0.0
    noise: NonNegative = 0.0  # standard deviation, of white noise
    coloured_noise: NonNegative = 0.0  # standard deviation
    coloured_time: Positive = 3.0
    ripple: NonNegative = 0.0  # amplitude
    ripple_period: Positive = 1.3
    resolution: NonNegative = 0.0
    clip: Interval | None = None
    wild: Share = 0.0  # of the readings, which lie anywhere from floor to rim
    lost_echo: Share = 0.0  # of the time
    lost_echo_time: Positive = 0.3  # how long a burst lasts on average
    lost_echo_reading: Number = 0.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.gain == 0:
            raise InputError("gain = 0 would read nothing.")
        return self

    def without_noise(self) -> Self:
        """It still has its line, its lag and its limits."""
        flaws = "noise", "coloured_noise", "ripple", "resolution", "wild", "lost_echo"
        return self.model_copy(update=dict.fromkeys(flaws, 0.0))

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
    flows: tuple[Flow, ...] = tables("flow", default=())
    gauges: tuple[Gauge, ...] = tables("gauge", min_length=1)

    @model_validator(mode="after")
    def _check(self) -> Self:
        require_distinct(self.tank_names, "tank")
        mentions: dict[str, list[str | None]] = {
            "tank": [tank.overflow_to for tank in self.tanks],
            "outlet": [name for outlet in self.outlets for name in (outlet.tank, outlet.to)],
            "pipe": [name for pipe in self.pipes for name in pipe.between],
            "pump": [name for pump in self.pumps for name in (pump.source, *pump.to)],
            "flow": [name for flow in self.flows for name in (flow.source, *flow.to)],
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
            *((feed.source, tank) for feed in (*self.pumps, *self.flows) for tank in feed.to),
        ]
        for source, target in ends:
            if source == target:
                raise InputError(f'tank "{source}" leads into itself.')
        return self

    @property
    def tank_names(self) -> tuple[str, ...]:
        return tuple(tank.name for tank in self.tanks)
