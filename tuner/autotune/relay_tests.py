"""Biased-relay tests with a moving centre, one actuator at a time.

The fast cycles show delays and short lags. Moving the centre above and then below the operating
point shows the gains, which a relay with a fixed centre hardly excites in a tank. One loop at a
time with the others open is stable for any pairing.
"""

import math
from dataclasses import dataclass

import numpy as np

from tankloop.config.arrays import Floats
from tankloop.config.errors import UntrustworthyError
from tankloop.config.trial import Plan, Relay, Trial, TrialRecord
from tankloop.tuner.autotune.logbook import Logbook
from tankloop.tuner.autotune.retry import Retry
from tankloop.tuner.autotune.rough_model import RoughModel, fit_rough_model
from tankloop.tuner.autotune.task import Task, as_tuple

_LEGS = ((0, 0.2), (1, 1.4), (-1, 1.6))  # where the centre is, in swings; for how many time scales
LENGTH = sum(length for _, length in _LEGS)
_STRETCH = 0.55  # time scales between renewals of the rough model, the amplitude and the bias
_MOST_STRETCHES = 8  # in one leg, which grows as the rough model learns how slow the rig is
# A relay's strength is how far its amplitude would move the levels in the end, in swings.
_WEAKEST, _SOFT_START, _STRONGEST, _GROWTH = 0.6, 1.5, 3.5, 1.8
_STRONGEST_AGAIN = 2.2  # after a poor fit, which a pump's curvature may have caused
_MOST_OF_RANGE = 0.13  # for an amplitude, unless that would be too weak
_CYCLE = 0.5  # the most that a cycle should overshoot the hysteresis, in swings
_CENTRE_ROOM = 0.55  # of the actuator's room goes to moving the centre, and the rest to cycling
_MUCH_MISSING, _SHORTEST_RETEST = 0.3, 0.7  # of a test
_UNEVEN = 0.6  # time scales
_LARGEST_CORRECTION = 0.5  # of a holding input in one stretch, in swings: the rough model is jumpy
_FEWEST_SWITCHES = 2
_LONGEST_WAIT = 1.5  # times a leg's length, for the level to reach the centre
_GENTLE_SWING, _LEAST_SWING_IN_NOISE = 0.85, 10.0


@dataclass(frozen=True)
class Round:
    actuators: tuple[int, ...]  # those to test
    length: float = 1.0  # as a share of a full test
    scale: float | None = None  # the time scale, once an earlier round has shown it
    is_gentle: bool = False


@dataclass(frozen=True)
class Tuning:
    """What stays fixed through one round of tests."""

    swing: Floats
    hysteresis: Floats
    noise: Floats  # of every sensor
    strongest: float
    round: Round


def tuning_for(task: Task, noise: Floats, this: Round) -> Tuning:
    swing = task.swing(noise)
    if this.is_gentle:
        swing = np.clip(_LEAST_SWING_IN_NOISE * noise[: task.size], _GENTLE_SWING * swing, swing)
    hysteresis = np.maximum(3 * noise[: task.size], 0.05 * swing)
    for name, size, gap in zip(task.sensors, swing, hysteresis, strict=False):
        if gap > size:
            raise UntrustworthyError(
                f"{name} is too noisy for a test that may move it by only {size:.3g}: its standard "
                f"deviation is {gap / 3:.3g}. Widen --band, or quieten the sensor."
            )
    strongest = _STRONGEST_AGAIN if this.is_gentle else _STRONGEST
    return Tuning(swing, hysteresis, noise, strongest, this)


def relay_tests(
    task: Task, logbook: Logbook, rough_model: RoughModel, tuning: Tuning
) -> Plan[tuple[RoughModel, float]]:
    """The rough model afterwards, and a time scale that a passing disturbance has not swayed."""
    tester = _Tester(task, logbook, rough_model, tuning)
    share, lengths = tuning.round.length, {}
    for actuator in tuning.round.actuators:
        lengths[actuator] = yield from tester.test(actuator, share)
    for actuator, seconds in lengths.items():
        # The rig may have turned out slower than it seemed during an early test.
        missing = share - seconds / (LENGTH * tester.scale)
        if missing > _MUCH_MISSING * share:
            yield from tester.test(actuator, max(missing, _SHORTEST_RETEST * share))
    return tester.rough_model, float(np.median(tester.scales[len(tester.scales) // 4 :]))


class _Tester:
    _actuator: int
    _sensor: int
    _strength: float

    def __init__(
        self, task: Task, logbook: Logbook, rough_model: RoughModel, tuning: Tuning
    ) -> None:
        self._task, self._logbook, self._tuning = task, logbook, tuning
        self.rough_model = rough_model
        self.scale = tuning.round.scale or rough_model.time_scale
        self.scales: list[float] = []
        self._inputs = rough_model.holding(np.array(task.levels))

    def test(self, actuator: int, share: float) -> Plan[float]:
        """Returns the seconds that it took."""
        self._actuator, self._strength = actuator, _SOFT_START
        self._sensor = self._liveliest()
        legs, done = [], 0.0
        for side, length in _LEGS:
            legs.append((yield from self._leg(side, share * length, done, length / LENGTH)))
            done += length / LENGTH
        # Only equal times on both sides cancel the curvature of a tank's flows.
        uneven = (_seconds(legs[2]) - _seconds(legs[1])) / self.scale
        if uneven > _UNEVEN and not self._tuning.round.scale:
            legs.append((yield from self._leg(1, uneven, 1.0, 0.0)))
        records = [record for leg in legs for record in leg]
        if sum(len(record.switches) for record in records) < _FEWEST_SWITCHES:
            name = self._task.actuators[actuator]
            raise Retry(
                f"{self._task.sensors[self._sensor]} did not oscillate under the relay on {name}. "
                f"Check that {name} works, and choose levels that leave it room to move both ways."
            )
        return _seconds(records)

    def _leg(self, side: int, length: float, done: float, part: float) -> Plan[list[TrialRecord]]:
        """`done` and `part` are shares of the whole test, for showing its progress."""
        records: list[TrialRecord] = []
        spent = 0.0
        for _ in range(_MOST_STRETCHES):
            stretch, left = _STRETCH * self.scale, length * self.scale - spent
            if records and left < stretch / 4:
                has_arrived = not side or any(record.switches for record in records)
                if has_arrived or spent > _LONGEST_WAIT * length * self.scale:
                    break
                left = stretch
            duration = left / math.ceil(left / stretch)
            pace = part / (spent + left)
            progress = done + pace * spent, done + pace * (spent + duration)
            records.append((yield from self._stretch(side, duration, progress)))
            spent += duration
        return records

    def _stretch(
        self, side: int, duration: float, progress: tuple[float, float]
    ) -> Plan[TrialRecord]:
        task, tuning = self._task, self._tuning
        name = task.actuators[self._actuator]
        self._strength = min(self._strength, self._strongest())
        self._correct_inputs()
        relay = self._relay(side)
        record = yield from self._logbook.run(
            Trial(
                f"relay test of {name}",
                as_tuple(self._inputs),
                duration,
                relay=relay,
                fence=task.fence,
                resume=progress[0] > 0,
                progress=progress,
            )
        )
        if record.ending == "fence":
            raise Retry(f"a level came near the edge of its band during the test of {name}.")
        self._strength *= _growth(record, relay, tuning.swing[self._sensor])
        self.rough_model = fit_rough_model(
            task, self._logbook.record, tuning.noise, self.rough_model
        )
        self.scales.append(self.rough_model.time_scale)
        latest = np.clip(self.rough_model.time_scale, self.scale / 2, 3 * self.scale)
        self.scale = tuning.round.scale or math.sqrt(self.scale * latest)
        return record

    @property
    def _gains(self) -> Floats:
        return self.rough_model.gains[: self._task.size, self._actuator]

    @property
    def _unit(self) -> float:
        """The input that would move some level by its swing in the end."""
        return float(1 / np.max(abs(self._gains) / self._tuning.swing))

    def _steps(self, times: Floats) -> Floats:
        """Step responses in swings, positive in the direction in which each level ends up."""
        steps = self.rough_model.step(times)[:, : self._task.size, self._actuator]
        return np.array(steps * np.sign(self._gains) / self._tuning.swing)

    def _liveliest(self) -> int:
        """The level that answers soonest and most."""
        return int(self._steps(self.scale * np.linspace(0.1, 1, 10)).mean(axis=0).argmax())

    def _strongest(self) -> float:
        """A level runs on after a switch for as long as its delay or inverse response lasts."""
        times = np.linspace(0, 3 * self.scale, 200)
        steps = self._steps(times)
        blind = times[steps[:, self._sensor] <= 0].max() + self._task.period
        run_on = float(abs(steps[times <= 2 * blind + times[1]]).max()) * self._unit
        return max(_CYCLE / max(run_on, _CYCLE / self._tuning.strongest), _WEAKEST)

    def _correct_inputs(self) -> None:
        rough_model, size = self.rough_model, self._task.size
        most = _LARGEST_CORRECTION / (abs(rough_model.gains[:size].T) / self._tuning.swing).max(
            axis=1
        )
        change = np.clip(
            rough_model.holding(np.array(self._task.levels)) - self._inputs, -most, most
        )
        self._inputs = np.clip(self._inputs + change, *rough_model.ranges.T)

    def _relay(self, side: int) -> Relay:
        """A relay biased by the input that its centre needs, inside the actuator's range."""
        actuator, sensor = self._actuator, self._sensor
        room = self.rough_model.sure_ranges[actuator] - self._inputs[actuator]
        room = np.clip(room, [-np.inf, 0], [0, np.inf])
        bias = float(np.clip(side * self._unit, *_CENTRE_ROOM * room))
        most = max(_MOST_OF_RANGE * self._task.widths[actuator], _SOFT_START * self._unit)
        amplitude = min(self._strength * self._unit, most)
        down, up = np.clip([bias - amplitude, bias + amplitude], *room).tolist()
        below, above = (up, down) if self._gains[sensor] > 0 else (down, up)
        centre = self._task.levels[sensor] + float(self._gains[sensor] * bias)
        hysteresis = float(self._tuning.hysteresis[sensor])
        return Relay(sensor, centre, below, above, hysteresis, actuator)


def _seconds(records: list[TrialRecord]) -> float:
    return float(sum(record.time[-1] - record.start for record in records))


def _growth(record: TrialRecord, relay: Relay, swing: float) -> float:
    """By what to multiply the amplitude, for cycles of the size wanted."""
    if not record.switches:
        return _GROWTH
    cycling = record.between(record.switches[0]).levels[:, relay.sensor]
    overshoot = float(np.quantile(abs(cycling - relay.centre), 0.95)) - relay.hysteresis
    return max(_CYCLE * swing / max(overshoot, _CYCLE * swing / _GROWTH), 0.5)
