"""Biased-relay tests with a moving centre, one actuator at a time.

The fast cycles show delays and short lags. Moving the centre above and then below the operating
point shows the gains, which a relay with a fixed centre hardly excites in a tank. One loop at a
time with the others open is stable for any pairing.
"""

import math
from dataclasses import dataclass

import numpy as np

from config.transfer import Floats
from config.trial import Plan, Record, Relay, Trial
from tuner.autotune.doubt import Doubt
from tuner.autotune.journal import Journal
from tuner.autotune.sketch import Sketch, fit_sketch
from tuner.autotune.task import Task, as_tuple

_LEGS = ((0, 0.2), (1, 1.4), (-1, 1.6))  # where the centre is, in swings; for how many time scales
LENGTH = sum(length for _, length in _LEGS)
_STRETCH = 0.55  # time scales between renewals of the sketch, the amplitude and the bias
_MOST_STRETCHES = 8  # in one leg, which grows as the sketch learns how slow the rig is
# A relay's strength is how far its amplitude would move the levels in the end, in swings.
_WEAKEST, _SOFT_START, _STRONGEST, _GROWTH = 0.6, 1.5, 5.0, 1.8
_CYCLE = 0.5  # the most that a cycle should overshoot the hysteresis, in swings
_CENTRE_ROOM = 0.55  # of the actuator's room goes to moving the centre, and the rest to cycling
_FEWEST_SWITCHES = 2
_LONGEST_WAIT = 1.5  # times a leg's length
_LEAST_SWING_IN_NOISE = 10.0


@dataclass(frozen=True)
class Tuning:
    """What stays fixed through one round of tests."""

    swing: Floats
    hysteresis: Floats
    noise: Floats  # of every sensor
    length: float  # as a share of a full test
    least_scale: float  # what an earlier fit has shown of the slowest lag


def tuning_for(
    task: Task, noise: Floats, shrink: float, length: float, least_scale: float
) -> Tuning:
    full = task.swing(noise)
    swing = np.clip(_LEAST_SWING_IN_NOISE * noise[: task.size], shrink * full, full)
    hysteresis = np.maximum(3 * noise[: task.size], 0.05 * swing)
    for name, size, gap in zip(task.sensors, swing, hysteresis, strict=False):
        if gap > size:
            raise Doubt(
                f"{name} is too noisy for a test that may move it by only {size:.3g}: its standard "
                f"deviation is {gap / 3:.3g}. Widen --band, or quieten the sensor."
            )
    return Tuning(swing, hysteresis, noise, length, least_scale)


def relay_tests(task: Task, journal: Journal, sketch: Sketch, tuning: Tuning) -> Plan[Sketch]:
    for actuator in range(task.size):
        sketch = yield from _test(task, journal, sketch, tuning, actuator)
    return sketch


def _test(
    task: Task, journal: Journal, sketch: Sketch, tuning: Tuning, actuator: int
) -> Plan[Sketch]:
    name = task.actuators[actuator]
    sensor = _liveliest(task, sketch, tuning, actuator)
    strength, switches = _SOFT_START, 0
    scale, done = max(sketch.time_scale, tuning.least_scale), 0.0
    for side, length in _LEGS:
        spent, before = 0.0, switches
        for _ in range(_MOST_STRETCHES):
            left = length * tuning.length * scale - spent
            if spent and left < _STRETCH * scale / 4:
                if not side or switches > before or spent > _LONGEST_WAIT * length * scale:
                    break
                left = _STRETCH * scale  # the level has yet to reach the centre
            duration = left / math.ceil(left / (_STRETCH * scale))
            strength = min(strength, _strongest(task, sketch, tuning, actuator, sensor))
            inputs, relay = _relay(task, sketch, tuning, actuator, sensor, side, strength)
            shares = done + length * np.array([spent, spent + duration]) / (spent + left)
            record = yield from journal.run(
                Trial(
                    f"relay test of {name}",
                    as_tuple(inputs),
                    duration,
                    relay=relay,
                    fence=task.fence,
                    resume=bool(spent),
                    progress=(shares[0] / LENGTH, shares[1] / LENGTH),
                )
            )
            if record.ending == "fence":
                raise Doubt(f"a level came near the edge of its band during the test of {name}.")
            spent += duration
            switches += len(record.switches)
            strength *= _growth(record, relay, tuning.swing[sensor])
            sketch = fit_sketch(task, journal.record, tuning.noise, sketch)
            latest = np.clip(sketch.time_scale, scale / 2, 3 * scale)
            scale = max(math.sqrt(scale * latest), tuning.least_scale)
        done += length
    if switches < _FEWEST_SWITCHES:
        raise Doubt(
            f"{task.sensors[sensor]} did not oscillate under the relay on {name}. Check that "
            f"{name} works, and choose levels that leave it room to move both ways."
        )
    return sketch


def _liveliest(task: Task, sketch: Sketch, tuning: Tuning, actuator: int) -> int:
    """The level that answers soonest and most, and in the direction in which it ends up."""
    early = sketch.step(sketch.time_scale * np.linspace(0.1, 1, 10)).mean(axis=0)
    answers = (early * np.sign(sketch.gains))[: task.size, actuator]
    return int(np.argmax(answers / tuning.swing))


def _strongest(task: Task, sketch: Sketch, tuning: Tuning, actuator: int, sensor: int) -> float:
    """A level runs on after a switch for as long as its delay or inverse response lasts."""
    times = np.linspace(0, 3 * sketch.time_scale, 200)
    steps = sketch.step(times)[:, : task.size, actuator]
    gains = sketch.gains[: task.size, actuator]
    blind = times[steps[:, sensor] * np.sign(gains[sensor]) <= 0].max() + task.period
    run_on = np.max(abs(steps[times <= 2 * blind + times[1]]) / tuning.swing)
    share = float(run_on / np.max(abs(gains) / tuning.swing))
    return max(_CYCLE / max(share, _CYCLE / _STRONGEST), _WEAKEST)


def _relay(
    task: Task,
    sketch: Sketch,
    tuning: Tuning,
    actuator: int,
    sensor: int,
    side: int,
    strength: float,
) -> tuple[Floats, Relay]:
    """A relay biased by the input that its centre needs, inside the actuator's range."""
    inputs = np.clip(sketch.holding(np.array(task.levels)), *sketch.ranges.T)
    gains = sketch.gains[: task.size, actuator]
    unit = 1 / np.max(abs(gains) / tuning.swing)
    room = np.clip(sketch.sure_ranges[actuator] - inputs[actuator], [-np.inf, 0], [0, np.inf])
    bias = float(np.clip(side * unit, *_CENTRE_ROOM * room))
    down, up = np.clip(bias + strength * unit * np.array([-1, 1]), *room).tolist()
    below, above = (up, down) if gains[sensor] > 0 else (down, up)
    centre = task.levels[sensor] + float(gains[sensor] * bias)
    return inputs, Relay(sensor, centre, below, above, float(tuning.hysteresis[sensor]), actuator)


def _growth(record: Record, relay: Relay, swing: float) -> float:
    """By what to multiply the amplitude, for cycles of the size wanted."""
    if not record.switches:
        return _GROWTH
    cycling = record.between(record.switches[0]).levels[:, relay.sensor]
    overshoot = float(np.quantile(abs(cycling - relay.centre), 0.95)) - relay.hysteresis
    return max(_CYCLE * swing / max(overshoot, _CYCLE * swing / _GROWTH), 0.5)
