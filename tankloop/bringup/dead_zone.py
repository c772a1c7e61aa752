"""The experiment that finds where a pump starts to deliver."""

import math
from bisect import bisect_left
from collections.abc import Generator, Iterator
from itertools import chain, repeat

import numpy as np

from tankloop.config.errors import UntrustworthyError
from tankloop.config.profile import Profile
from tankloop.rig.probe.readings import amount
from tankloop.rig.probe.trend import Trend, trend
from tankloop.runtime.policies.open_loop import Stage, StageHistory, only
from tankloop.tuner.dead_zone import DeadZone, fit_dead_zone

_STEPS = 24  # from the safe value to the top of the range
_MOST_WAITS = 20
_FILL = 0.1  # of the span, so that the pulses meet a tank that is not empty
_CLEAR_RISE = 10.0  # in standard deviations of the noise
_HEADROOM = 0.2  # of the span, below trip_high
# Falling evenly, so that the mean flow, and with it the level, changes smoothly.
_PULSES = np.linspace(1.0, 0.12, 16).tolist()
_FEWEST_PULSES = 5
_LONGEST_STRETCH = 4.0
_SAMPLES_IN_A_PULSE = 10
_TOLERANCE = 0.05  # of the range


class DeadZoneTest:
    """Raise one pump in steps until a level answers, then pulse it at several lower values."""

    def __init__(self, profile: Profile, pump: int, seconds: float) -> None:
        self._profile, self._pump = profile, pump
        self._actuator = profile.actuators[pump]
        self._pulse = max(seconds, _SAMPLES_IN_A_PULSE * profile.period)
        self._pulses_from = math.inf
        self._refusal = ""

    def stages(self, history: StageHistory) -> Iterator[Stage]:
        try:
            calm = yield from self._wait_for_calm(history)
            top = yield from self._fill(history, calm)
            yield from self._pulses(history, top)
        except UntrustworthyError as refusal:
            self._refusal = str(refusal)

    def result(self, history: StageHistory) -> DeadZone:
        if self._refusal:
            raise UntrustworthyError(self._refusal)
        first = bisect_left(history.times, self._pulses_from)
        commands = [row[self._pump] for row in history.applied[first:]]
        times, levels = history.times[first:], history.readings[first:]
        found = fit_dead_zone(times, commands, levels, 2 * self._pulse)
        low, high = self._actuator.range
        if found is None or found.uncertainty > _TOLERANCE * (high - low):
            raise UntrustworthyError(
                "The pulses moved the level too little for its noise. Lengthen them with --seconds."
            )
        return found

    def _wait_for_calm(self, history: StageHistory) -> Generator[Stage, None, list[Trend]]:
        """A level that is still rising from earlier would be taken for this pump's doing."""
        for _ in range(_MOST_WAITS):
            yield Stage("waiting for the levels", self._pulse, self._profile.safe_values)
            lines = self._trends(history, self._pulse)
            rising = any(line.is_moving and line.slope > 0 for line in lines)
            if not (rising or self._too_full(lines, history.now)):
                return lines
        raise UntrustworthyError("A level keeps rising, or is close to trip_high. Drain the tanks.")

    def _fill(self, history: StageHistory, calm: list[Trend]) -> Generator[Stage, None, float]:
        steps = np.linspace(self._actuator.safe, self._actuator.range[1], _STEPS + 1)[1:].tolist()
        lowest = np.array([line.at(history.now) for line in calm])
        spans = np.array([sensor.span or 0.0 for sensor in self._profile.sensors])
        clear = np.maximum(_CLEAR_RISE * np.array([line.noise for line in calm]), 0.005 * spans)
        enough = np.maximum(np.maximum(_FILL * spans, 3 * clear), 1e-9)
        for value in chain(steps, repeat(steps[-1], _STEPS)):
            yield self._stage(value, self._pulse / 2)
            lines = self._trends(history, self._pulse)
            levels = np.array([line.at(history.now) for line in lines])
            lowest = np.minimum(lowest, levels)
            rises = levels - lowest
            if np.any(rises > enough) or self._too_full(lines, history.now):
                break
        sensor = int(np.argmax(rises / enough))
        if rises[sensor] <= clear[sensor]:
            raise UntrustworthyError(
                f"No level rose, even at {amount(value, self._actuator.unit)}. Check the pump's "
                "supply and hose and the reservoir, and start with little water in the tanks."
            )
        rate = max(lines[sensor].slope, 1e-300)
        stretch = 2 * clear[sensor] / (rate * self._pulse)
        self._pulse *= min(max(stretch, 1.0), _LONGEST_STRETCH)
        return float(value)

    def _pulses(self, history: StageHistory, top: float) -> Iterator[Stage]:
        safe = self._actuator.safe
        self._pulses_from = history.now
        for done, share in enumerate(_PULSES):
            yield self._stage(safe, self._pulse)
            if self._too_full(self._trends(history, self._pulse), history.now):
                if done < _FEWEST_PULSES:
                    raise UntrustworthyError("A level came close to trip_high. Open the outlets.")
                return
            yield self._stage(safe + share * (top - safe), self._pulse)
        yield self._stage(safe, self._pulse)

    def _stage(self, value: float, seconds: float) -> Stage:
        phase = f"{self._actuator.name} at {amount(value, self._actuator.unit)}"
        return Stage(phase, seconds, only(self._profile, self._pump, value))

    def _trends(self, history: StageHistory, seconds: float) -> list[Trend]:
        sensors = range(len(self._profile.sensors))
        lines = [trend(*history.between(s, history.now - seconds, math.inf)) for s in sensors]
        if None in lines:
            raise UntrustworthyError("Too few readings came. Run `tankloop check`.")
        return [line for line in lines if line]

    def _too_full(self, lines: list[Trend], now: float) -> bool:
        for sensor, line in zip(self._profile.sensors, lines, strict=True):
            top = sensor.trip_high or (sensor.extent or (0, math.inf))[1]
            if line.at(now) > top - _HEADROOM * (sensor.span or 0.0):
                return True
        return False
