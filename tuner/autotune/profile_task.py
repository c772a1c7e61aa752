"""What the autotune is told about a rig: the profile's limits, and nothing from its twin."""

import math
from collections.abc import Sequence

import numpy as np

from tankloop.config.errors import InputError
from tankloop.config.link import Link
from tankloop.config.profile import Profile
from tankloop.config.signals import Actuator, Sensor
from tankloop.tuner.autotune.task import Task

_BAND_OF_SPAN, _WIDEST_OF_SPAN = 0.1, 0.25
_TRIP_MARGIN = 0.02  # of the span
_RIM_OVER_TRIP = 1.2
_COARSE = 2048  # steps in an actuator's range
_LEAST_BAND = 0.005
# A dead pump should be named as such before the safety layer trips for it.
_PULSE_SECONDS, _PULSE_PERIODS, _PULSE_OF_PATIENCE = 50.0, 80, 0.8


def task_for(profile: Profile, at: Sequence[float], band: Sequence[float]) -> Task:
    """`band` is how far each level may stray either way: one for all, one each, or none."""
    controlled = profile.controlled
    names = [sensor.name for sensor in controlled]
    profile.require_square()
    if len(at) != len(names):
        raise InputError(f"autotune needs the levels to work at. Give --at {','.join(names)}.")
    if len(band) not in (0, 1, len(names)) or not all(0 < width < math.inf for width in band):
        raise InputError("--band takes a distance above 0: one for all levels, or one for each.")
    profile.require_within_trips(dict(zip(names, at, strict=True)), "--at")
    others = [sensor for sensor in profile.sensors if not sensor.control]
    spans = [_span(sensor, level) for sensor, level in zip(controlled, at, strict=True)]
    widths = np.broadcast_to(band or _BAND_OF_SPAN * np.array(spans), len(names)).tolist()
    widest = widths if band else [_WIDEST_OF_SPAN * span for span in spans]
    patience = [actuator.no_response_after or 0.0 for actuator in profile.driven]
    return Task(
        period=profile.period,
        sensors=(*names, *(sensor.name for sensor in others)),
        actuators=tuple(actuator.name for actuator in profile.driven),
        levels=tuple(at),
        band=(
            *map(_band, controlled, at, widths, spans),
            *(_clear_of_trips(sensor, sensor.span or 0.0) for sensor in others),
        ),
        widest_band=tuple(map(_band, controlled, at, widest, spans)),
        spans=(*spans, *(_span(sensor, max(spans) / 2) for sensor in others)),
        ranges=tuple(actuator.range for actuator in profile.driven),
        rest=tuple(actuator.safe for actuator in profile.driven),
        dead_zones=tuple(
            max(a.dead_zone - a.safe, 0.0) * (a.dead_zone > 0) for a in profile.driven
        ),
        longest_pulse=_PULSE_OF_PATIENCE * max(patience)
        or max(_PULSE_SECONDS, _PULSE_PERIODS * profile.period),
        grids=tuple(_grid(actuator, profile.link) for actuator in profile.driven),
    )


def _grid(actuator: Actuator, link: Link | None) -> tuple[float, ...]:
    """Every value that the link can send, if they are few."""
    is_whole = link is not None and link.sends_whole_numbers(actuator)
    low, high = sorted(map(actuator.to_raw, actuator.range))
    if not is_whole or high - low > _COARSE:
        return ()
    raws = range(math.ceil(low - 1e-9), math.floor(high + 1e-9) + 1)
    return tuple(float(np.clip(actuator.to_value(raw), *actuator.range)) for raw in raws)


def _span(sensor: Sensor, level: float) -> float:
    """The working range. Where the profile gives no scale, the level is taken to be half way."""
    bottom = sensor.extent[0] if sensor.extent else min(sensor.trip_low or 0.0, 0.0)
    top = math.inf if sensor.trip_high is None else sensor.trip_high
    # A sensor may read far beyond its tank's rim, which lies a little above the trip.
    span = min(sensor.span or math.inf, _RIM_OVER_TRIP * (top - bottom))
    return span if 0 < span < math.inf else 2 * abs(level) or 1.0


def _clear_of_trips(sensor: Sensor, span: float) -> tuple[float, float]:
    room = _TRIP_MARGIN * span
    top = sensor.valid[1] if sensor.valid else math.inf
    low = -math.inf if sensor.trip_low is None else sensor.trip_low + room
    return low, (top if sensor.trip_high is None else sensor.trip_high) - room


def _band(sensor: Sensor, level: float, width: float, span: float) -> tuple[float, float]:
    low, high = _clear_of_trips(sensor, span)
    low = max(low, sensor.valid[0] + _TRIP_MARGIN * span) if sensor.valid else low
    if min(level - low, high - level) < _LEAST_BAND * span:
        raise InputError(
            f"--at: {sensor.name} = {level:g} leaves no room for a test. Choose a level further "
            "from its trips and from the ends of its range."
        )
    return max(low, level - width), min(high, level + width)
