"""The numbers of a twin that a fit may turn, each with how far off the profile is likely to be."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from tankloop.config.errors import InputError
from tankloop.config.profile import Profile
from tankloop.config.twin import Twin
from tankloop.tuner.identification.data import Data
from tankloop.tuner.identification.readings import without_spikes

_ROUGH = math.log(3)  # openings and pumps are guessed
_MEASURED = math.log(1.3)  # tanks are measured with a ruler
_WIDEST = math.log(1000)
_NEAR_THE_RIM = 0.75  # of a tank's height
_MOST_BOW = 0.24
# These are changed only where the data contradict the profile.
_TRUSTED = ("dead_zone", "offset", "bow", "lag", "delay", "height")


@dataclass(frozen=True)
class FreeParameter:
    """Its position is 0 at the profile's value, and moves by 1 over the likely error."""

    name: str
    table: str
    index: int
    key: str
    start: float
    spread: float  # of the logarithm, for a parameter without limits
    limits: tuple[float, float] | None = None
    target: str = ""  # the tank that a pump's share goes to

    def value(self, position: float) -> float:
        if self.limits:
            return self.start + self.spread * position
        return self.start * math.exp(self.spread * position)

    def slope(self, position: float) -> float:
        return self.spread * (1.0 if self.limits else abs(self.value(position)))

    @property
    def bounds(self) -> tuple[float, float]:
        if self.limits is None:
            return -_WIDEST / self.spread, _WIDEST / self.spread
        low, high = min(self.limits[0], self.start), max(self.limits[1], self.start)
        return (low - self.start) / self.spread, (high - self.start) / self.spread

    @property
    def is_trusted(self) -> bool:
        return self.key in _TRUSTED

    def matches(self, pattern: str) -> bool:
        """`tank.area`, `pump1` and `dead_zone` each name all parameters with those words."""
        own = self.name.casefold()
        return all(f".{word}." in f".{own}." for word in pattern.strip().casefold().split("."))


def with_values(twin: Twin, parameters: Sequence[FreeParameter], values: Sequence[float]) -> Twin:
    """Not validated, since a search makes thousands of these."""
    tables: dict[str, list[Any]] = {
        parameter.table: list(getattr(twin, parameter.table)) for parameter in parameters
    }
    for parameter, value in zip(parameters, values, strict=True):
        entry = tables[parameter.table][parameter.index]
        new = _shares(entry.to, parameter.target, value) if parameter.target else value
        tables[parameter.table][parameter.index] = entry.model_copy(update={parameter.key: new})
    if "tanks" in tables:
        tables["tanks"] = [
            tank.model_copy(update={"level": min(tank.level, tank.height)})
            for tank in tables["tanks"]
        ]
    return twin.model_copy(update={table: tuple(entries) for table, entries in tables.items()})


def _shares(shares: dict[str, float], target: str, share: float) -> dict[str, float]:
    """The last tank takes what is left."""
    last = list(shares)[-1]
    both = shares[target] + shares[last]
    return shares | {target: min(share, both), last: max(both - share, 0.0)}


def state_parameters(twin: Twin, levels: Sequence[float]) -> list[FreeParameter]:
    return [
        FreeParameter(
            f"tank.{tank.name}.level", "tanks", k, "level", level, tank.height, (0, tank.height)
        )
        for k, (tank, level) in enumerate(zip(twin.tanks, levels, strict=True))
    ]


def physical_parameters(
    profile: Profile, data: Data, keep: Sequence[str], free: Sequence[str]
) -> list[FreeParameter]:
    """Where the data cannot tell two apart, the earlier in this list is the one that is fitted."""
    parameters = [
        parameter
        for parameter in _all_parameters(profile, data)
        if parameter.start or parameter.limits
    ]
    for option, patterns in ("--keep", keep), ("--free", free):
        for pattern in patterns:
            if not any(parameter.matches(pattern) for parameter in parameters):
                raise InputError(
                    f'{option} "{pattern}" matches no parameter. Use words from: '
                    f"{', '.join(parameter.name for parameter in parameters)}."
                )

    def named(parameter: FreeParameter, patterns: Sequence[str]) -> bool:
        return any(map(parameter.matches, patterns))

    # A tank without a gauge needs no height: its area does the same to when it overflows.
    brimming = [f"tank.{name}.height" for name in _brimming(profile.require_twin(), data)]
    return [
        parameter
        for parameter in parameters
        if not named(parameter, keep)
        and (parameter.name in brimming or named(parameter, free) or not _on_request(parameter))
    ]


def scale_parameter(
    profile: Profile, data: Data, parameters: Sequence[FreeParameter]
) -> FreeParameter | None:
    """Levels stay the same if every area and flow is doubled, so one of them has to be held."""
    sizes = [
        parameter
        for parameter in _all_parameters(profile, data)
        if parameter.start and _is_size(parameter)
    ]
    return sizes[-1] if set(sizes) <= set(parameters) else None


def _is_size(parameter: FreeParameter) -> bool:
    return parameter.key == "area" or (parameter.table, parameter.key) == ("pumps", "gain")


def _on_request(parameter: FreeParameter) -> bool:
    return parameter.key in ("height", "elevation") or (parameter.table, parameter.key) == (
        "gauges",
        "gain",
    )


def _brimming(twin: Twin, data: Data) -> Iterator[str]:
    for gauge in twin.gauges:
        if gauge.sensor in data.output_names:
            readings = without_spikes(data.outputs[:, data.output_names.index(gauge.sensor)])
            height = twin.tanks[twin.tank_names.index(gauge.tank)].height
            if np.nanmax((readings - gauge.offset) / gauge.gain) > _NEAR_THE_RIM * height:
                yield gauge.tank


def _all_parameters(profile: Profile, data: Data) -> Iterator[FreeParameter]:
    twin = profile.require_twin()
    heights = {tank.name: tank.height for tank in twin.tanks}
    ranges = {actuator.name: actuator.range for actuator in profile.actuators}
    labels = {
        "tanks": list(twin.tank_names),
        "outlets": [outlet.tank for outlet in twin.outlets],
        "pipes": ["-".join(pipe.between) for pipe in twin.pipes],
        "pumps": [pump.actuator for pump in twin.pumps],
        "gauges": [gauge.sensor for gauge in twin.gauges],
    }

    def name(table: str, index: int) -> str:
        label = labels[table][index]
        earlier = labels[table][:index].count(label)
        return f"{table[:-1]}.{label}" + (f".{earlier + 1}" if earlier else "")

    def parameter(
        table: str, index: int, key: str, spread: float, limits: tuple[float, float] | None = None
    ) -> FreeParameter:
        start = getattr(getattr(twin, table)[index], key)
        return FreeParameter(
            f"{name(table, index)}.{key}", table, index, key, start, spread, limits
        )

    for table, key in ("outlets", "area"), ("pumps", "gain"), ("pipes", "area"):
        yield from (parameter(table, k, key, _ROUGH) for k in range(len(labels[table])))
    for k, pump in enumerate(twin.pumps):
        for to, share in list(pump.to.items())[:-1]:
            whole = (0.0, sum(pump.to.values()))
            yield FreeParameter(
                f"{name('pumps', k)}.to.{to}", "pumps", k, "to", share, 0.3, whole, to
            )
        # A dead zone below the range would have the twin fill with its pump off.
        low, high = ranges[pump.actuator]
        yield parameter("pumps", k, "dead_zone", 0.15 * (high - low), (low, high))
    gauges = [(k, g) for k, g in enumerate(twin.gauges) if g.sensor in data.output_names]
    gauged = {gauge.tank for _, gauge in gauges}
    # The first tank with a gauge comes last, so that its area is the one to set the scale.
    for k, tank in sorted(
        enumerate(twin.tanks), key=lambda each: (each[1].name in gauged, -each[0])
    ):
        yield parameter("tanks", k, "area", _MEASURED)
        if tank.overflow_to:
            yield parameter("tanks", k, "overflow_share", 0.5, (0, 1))
    for k, gauge in gauges:
        span = heights[gauge.tank] * abs(gauge.gain)
        yield parameter(
            "gauges", k, "offset", 0.05 * span, (gauge.offset - span, gauge.offset + span)
        )
        yield parameter("gauges", k, "bow", 0.05, (-_MOST_BOW, _MOST_BOW))
    for key in "lag", "delay":
        for k, pump in enumerate(twin.pumps):
            spread = max(getattr(pump, key), data.period, data.duration / 500)
            yield parameter("pumps", k, key, spread, (0, data.duration / 4))
    yield from (parameter("tanks", k, "height", _MEASURED) for k in range(len(twin.tanks)))
    yield from (parameter("gauges", k, "gain", _MEASURED) for k, _ in gauges)
    for table in "outlets", "pipes":
        for k, opening in enumerate(getattr(twin, table)):
            height = heights[opening.tank if table == "outlets" else opening.between[0]]
            yield parameter(table, k, "elevation", 0.1 * height, (0, height))
