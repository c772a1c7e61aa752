"""Biased-relay tests with a moving centre, one actuator at a time.

The fast cycles show delays and short lags. Moving the centre above and then below the operating
point shows the gains, which a relay with a fixed centre hardly excites in a tank. One loop at a
time with the others open is stable for any pairing.
"""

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
_SOFT_START, _STRONGEST, _GROWTH = 1.5, 5.0, 1.8
_CYCLE = 0.5  # the most that a cycle should overshoot the hysteresis, in swings
_ROOM_USED = 0.7  # of the way from the holding input to a dead zone, which is only estimated
_CENTRE_ROOM = 0.55  # of the actuator's room goes to moving the centre, and the rest to cycling
_FEWEST_SWITCHES = 3
_LEAST_SWING_IN_NOISE = 10.0


@dataclass(frozen=True)
class Tuning:
    """What stays fixed through one round of tests."""

    swing: Floats
    hysteresis: Floats
    noise: Floats  # of every sensor
    length: float  # as a share of a full test


def tuning_for(task: Task, noise: Floats, shrink: float, length: float) -> Tuning:
    full = task.swing(noise)
    swing = np.clip(_LEAST_SWING_IN_NOISE * noise[: task.size], shrink * full, full)
    hysteresis = np.maximum(3 * noise[: task.size], 0.05 * swing)
    for name, size, gap in zip(task.sensors, swing, hysteresis, strict=False):
        if gap > size:
            raise Doubt(
                f"{name} is too noisy for a test that may move it by only {size:.3g}: its standard "
                f"deviation is {gap / 3:.3g}. Widen --band, or quieten the sensor."
            )
    return Tuning(swing, hysteresis, noise, length)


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
    scale, done = sketch.time_scale, 0.0
    for side, length in _LEGS:
        spent = 0.0
        for _ in range(_MOST_STRETCHES):
            left = length * tuning.length * scale - spent
            if spent and left < _STRETCH * scale / 4:
                break
            duration = left / np.ceil(left / (_STRETCH * scale))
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
            strength = min(strength * _growth(record, relay, tuning.swing[sensor]), _STRONGEST)
            sketch = fit_sketch(task, journal.record, tuning.noise, sketch)
            scale = float(np.sqrt(scale * np.clip(sketch.time_scale, scale / 2, 3 * scale)))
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
    low, high = sketch.ranges.T
    inputs = np.clip(sketch.holding(np.array(task.levels)), low, high)
    gains = sketch.gains[: task.size, actuator]
    unit = 1 / np.max(abs(gains) / tuning.swing)
    room = np.array([low[actuator], high[actuator]]) - inputs[actuator]
    if task.directions[actuator]:
        room[int(task.directions[actuator] < 0)] *= _ROOM_USED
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
