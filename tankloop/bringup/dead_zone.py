"""The experiment that finds where a pump starts to deliver.

A relay holds one level in a narrow band, so the outflow stays the same. The relay's low command
changes from test to test, and whatever that delivers shortens the time spent at the high one.
"""

from collections.abc import Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from tankloop.bringup.pump_drive import PumpDrive
from tankloop.config.arrays import Floats
from tankloop.config.errors import UntrustworthyError
from tankloop.config.profile import Profile
from tankloop.rig.probe.readings import amount
from tankloop.runtime.policies.open_loop import Stage, StageHistory
from tankloop.tuner.dead_zone import DeadZone, PumpCurves, measured_flows

_SAMPLES_IN_A_PULSE = 10
_STEPS = 24  # from the safe value to the top of the range; it stays there for as many more
_CLEAR_RISE = 10.0  # in standard deviations of the noise
_LEAST_RISE, _FILL = 0.04, 0.16  # of a sensor's span
_COASTING = 0.15  # of a rise: what follows the pump's stop if there is a tank above
_BAND = (0.55, 0.9, 1.5)  # of the fill
_BOOST = 1.2  # of the command that filled the tank, so that the relay can always raise it
_PATIENCE = 2.0  # times a cycle with the pump off, for the fall at a low command
# The low commands of the first cycles, as shares of the way from the safe one to the high one.
_FIRST_TESTS = (0.4, 0.2, 0.0, 0.3)
_SHORT_CYCLE = 60.0  # s; such are run twice
_OFF_EVERY = 3  # tests; those cycles show the drift
_MOST_TESTS, _LONGEST = 40, 1500.0  # s
_AIM, _TOLERANCE = 0.015, 0.03  # of the range


@dataclass(frozen=True)
class _Relay:
    sensor: int
    lower: float
    upper: float
    ceiling: float  # beyond which a low command is too much
    high: float  # the command
    longest: float  # that it may stay there: the time that the fill took


class DeadZoneTest:
    """Raise one pump in steps until a level answers, then test low commands until it is sure."""

    def __init__(self, profile: Profile, pump: int, seconds: float) -> None:
        self._profile, self._pump = profile, pump
        self._actuator = profile.actuators[pump]
        self._range = self._actuator.range[1] - self._actuator.range[0]
        self._pulse = max(seconds, _SAMPLES_IN_A_PULSE * profile.period)
        self._found: DeadZone | None = None
        self._refusal = "The pump moved the level too little for its noise. Try longer --seconds."

    def stages(self, history: StageHistory) -> Iterator[Stage]:
        self._history = history
        self._drive = PumpDrive(self._profile, self._pump, history, self._pulse)
        try:
            relay = yield from self._fill()
            yield from self._tests(relay)
        except UntrustworthyError as refusal:
            self._found, self._refusal = None, str(refusal)

    def result(self) -> DeadZone:
        if self._found is None or self._found.uncertainty > _TOLERANCE * self._range:
            raise UntrustworthyError(self._refusal)
        return self._found

    def _fill(self) -> Generator[Stage, None, _Relay]:
        """In two goes, since a tank without a sensor may be filling above the one that answers."""
        drive, safe, top = self._drive, self._actuator.safe, self._actuator.range[1]
        noise = np.array([line.noise for line in (yield from drive.wait_for_calm())])
        clear = np.maximum(np.maximum(_CLEAR_RISE * noise, _LEAST_RISE * drive.spans), 1e-9)
        lowest = drive.levels()
        ramp = np.linspace(safe, top, _STEPS + 1)[1:].tolist() + [top] * _STEPS
        step = yield from self._raise(ramp, lowest, clear)
        rises = (drive.levels() - lowest) / clear
        if rises.max() <= 1:
            raise UntrustworthyError(
                f"No level rose, even at {amount(ramp[step], self._actuator.unit)}. Check the "
                "pump's supply, its hose and the reservoir, and start with the tanks nearly empty."
            )
        sensor = int(rises.argmax())
        yield from self._coast(sensor, lowest[sensor], clear[sensor])
        ramp = ramp[step:] + [top] * _STEPS
        step = yield from self._raise(ramp, lowest, np.maximum(_FILL * drive.spans, 2.5 * clear))
        peak = yield from self._coast(sensor, lowest[sensor], clear[sensor])
        lower, upper, ceiling = lowest[sensor] + (peak - lowest[sensor]) * np.array(_BAND)
        high = min(safe + _BOOST * (ramp[step] - safe), top)
        pumping = sum(commands[self._pump] != safe for commands in self._history.applied)
        return _Relay(sensor, lower, upper, ceiling, high, pumping * self._profile.period)

    def _raise(
        self, ramp: list[float], lowest: Floats, rise: Floats
    ) -> Generator[Stage, None, int]:
        """Go up the ramp until a level will rise so far above `lowest`, which follows a fall."""

        def risen() -> bool:
            np.minimum(lowest, self._drive.levels(), out=lowest)
            return bool(np.any(self._drive.outlook() - lowest > rise)) or self._drive.too_full()

        for step, value in enumerate(ramp):
            if (yield from self._drive.hold(value, self._pulse / 2, risen)):
                return step
        return len(ramp) - 1

    def _coast(self, sensor: int, floor: float, clear: float) -> Generator[Stage, None, float]:
        """Stop the pump, and return the level's peak. The time that it takes sets the lead."""
        times, levels = [self._history.now], [self._drive.levels()[sensor]]

        def past_its_peak() -> bool:
            times.append(self._history.now)
            levels.append(self._drive.levels()[sensor])
            return bool(levels[-1] < max(levels) - clear / 3)

        yield from self._drive.drain(past_its_peak)
        gained = np.subtract(levels, levels[0])
        lead = times[np.argmax(gained >= 0.8 * gained.max())] - times[0]
        if gained.max() > _COASTING * (levels[0] - floor) and lead > self._pulse:
            self._drive.lead = max(self._drive.lead, lead)
        return float(max(levels))

    def _tests(self, relay: _Relay) -> Iterator[Stage]:
        history, safe = self._history, self._actuator.safe
        yield from self._cycle(relay, safe, history.now)  # in which the other tanks catch up
        began, first = history.now, len(history.times)
        yield from self._cycle(relay, safe, history.now)
        cycle = history.now - began
        lows = [safe + share * (relay.high - safe) for share in _FIRST_TESTS]
        for low in np.repeat(lows, 2 if cycle < _SHORT_CYCLE else 1).tolist():
            yield from self._cycle(relay, low, _PATIENCE * cycle)
        with ThreadPoolExecutor(1) as worker:
            for number in range(_MOST_TESTS):
                # The fit runs beside the next cycle, so that it does not hold up a tick.
                rows, tried = slice(first, len(history.applied)), [*lows, relay.high]
                fit = worker.submit(self._curves, relay.sensor, rows, tried, cycle)
                low = lows[-1] if number % _OFF_EVERY else safe
                yield from self._cycle(relay, low, _PATIENCE * cycle)
                if not (curves := fit.result()):
                    return
                self._found = curves.dead_zone
                late = history.now > _LONGEST and number >= 2 * _OFF_EVERY
                if late or self._found.uncertainty <= _AIM * self._range:
                    return
                lows.append(curves.most_telling())
                yield from self._cycle(relay, lows[-1], _PATIENCE * cycle)

    def _cycle(self, relay: _Relay, low: float, patience: float) -> Iterator[Stage]:
        """Down through the band at `low`, or with the pump off if that is too much. Then up."""
        drive = self._drive

        def level() -> float:
            return float(drive.outlook()[relay.sensor])

        def out_of_band() -> bool:
            return level() < relay.lower or bool(drive.levels()[relay.sensor] > relay.ceiling)

        yield from drive.hold(low, patience, out_of_band)
        if level() >= relay.lower:
            yield from drive.drain(lambda: level() < relay.lower)
        yield from drive.hold(relay.high, relay.longest, lambda: level() > relay.upper)
        if level() < relay.lower and not drive.too_full():
            name = self._profile.sensor_names[relay.sensor]
            raise UntrustworthyError(
                f"{name} no longer rises. Check the sensor, the pump's hose and the reservoir."
            )

    def _curves(
        self, sensor: int, rows: slice, tried: list[float], cycle: float
    ) -> PumpCurves | None:
        history = self._history
        commands = [row[self._pump] for row in history.applied[rows]]
        levels = [row[sensor] for row in history.readings[rows]]
        flows = measured_flows(history.times[rows], commands, levels, tried, cycle)
        return PumpCurves(flows) if flows else None
