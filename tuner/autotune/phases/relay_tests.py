"""Biased relays on all the actuators at once (after Berner, Soltesz, Hägglund and Åström 2018).

The cycles show delays and short lags. From leg to leg the relays' centres move, together and
against each other, which shows the gains and tells the actuators apart. Relays that work together
can fight, so each leg is first rehearsed on the model, and gets the strongest that stay in bounds.
For a model with no physics they take turns, since it would not follow such large moves.
"""

from itertools import compress, product

import numpy as np
from scipy.optimize import linear_sum_assignment

from tankloop.config.arrays import Floats
from tankloop.config.errors import UntrustworthyError
from tankloop.config.trial import Relay, Trial
from tankloop.tuner.autotune.local.model import LocalModel
from tankloop.tuner.autotune.task import Task, as_tuple

_CENTRE_ROOM = 0.6  # of an actuator's room may go to moving the centres, and the rest to cycling
_MOST_OF_RANGE = 0.2  # for an amplitude
_BIASES, _AMPLITUDES = (1.0, 0.6, 0.3), 0.7 ** np.arange(9)  # shares of the most, to rehearse
_RISES = (1.0, 0.5, 0.25)  # of an amplitude, on the side that pumps more: upper tanks fill fast
_STRETCHES, _SWITCHES = (1.0, 1.8, 3.3), 2  # a leg is stretched until a relay switches this often
_ALONE = 0.75  # swings, for the centre of a relay that works alone
_FURTHEST = 1.45  # swings
_STEPS = 40  # in a rehearsed leg


def hysteresis_for(task: Task, swing: Floats, noise: Floats) -> Floats:
    for name, size, deviation in zip(task.sensors, swing, noise, strict=False):
        if 3 * deviation > size:
            raise UntrustworthyError(
                f"{name} is too noisy for a test that may move it by only {size:.3g}: its standard "
                f"deviation is {deviation:.3g}. Widen --band, or quieten the sensor."
            )
    return np.array(np.clip(3 * noise[: task.size], 0.15 * swing, 0.4 * swing))


def leg(model: LocalModel, number: int, swing: Floats, hysteresis: Floats) -> Trial:
    """Each leg with an odd number mirrors the one before."""
    task, held, gains = model.task, model.held, model.gains
    room = np.clip(model.sure_ranges - held[:, None], [-np.inf, 0], [0, np.inf]).T
    units = 1 / (abs(gains) / swing[:, None]).max(axis=0)
    turn = np.arange(task.size) == number // 2 % task.size
    if model.tests_together:
        sides = np.where(turn & ~turn[0], -1, 1)
        bias, tested = np.linalg.lstsq(gains, sides * swing)[0], np.full(task.size, True)
    else:
        bias, tested = _ALONE * units * turn, turn
    bias = bias * (-1) ** number
    bias /= max(np.max(abs(bias) / (_CENTRE_ROOM * np.ptp(room, axis=0) / 2 + 1e-12)), 1.0)
    most = np.minimum(_MOST_OF_RANGE * task.widths, model.largest_move * units) * tested
    sensors, signs = _pairing(model)

    shares = np.array(list(product(_BIASES, _AMPLITUDES, _RISES)))
    biases, amplitudes = shares[:, :1] * bias, shares[:, 1:2] * most * signs
    centres = (task.levels + biases @ gains.T)[:, sensors]
    below, above = (
        np.clip(biases + side * np.where(side * task.directions > 0, shares[:, 2:], 1), *room)
        for side in (amplitudes, -amplitudes)
    )
    strengths = shares[:, 0] ** 2 * shares[:, 1] * np.sqrt(shares[:, 2])
    options = []
    for duration in model.leg_length * model.time_scale * np.array(_STRETCHES):
        courses, switches = _rehearsed(
            model, duration, sensors, centres, below, above, hysteresis[sensors]
        )
        cycles = np.minimum(switches[:, tested].max(axis=1), _SWITCHES)
        best = _strongest_in_bounds(task, courses, swing, strengths * 3**cycles)
        options.append((cycles[best], float(duration), best))
    _, duration, best = max(options, key=lambda option: option[0])
    relays = [
        Relay(i, centres[best, j], below[best, j], above[best, j], float(hysteresis[i]), j)
        for j, i in enumerate(sensors)
        if tested[j]
    ]
    phase = f"relay test of {' and '.join(compress(task.actuators, tested))}"
    return Trial(
        phase, as_tuple(held), duration, relay=relays[0], others=(*relays[1:],), fence=task.fence
    )


def _pairing(model: LocalModel) -> tuple[list[int], Floats]:
    """For each actuator, the level that answers soonest and most, and in which direction."""
    early = model.step(model.time_scale * np.linspace(0.05, 0.6, 10))[:, : model.task.size]
    effects = early.mean(axis=0).T
    sensors = strongest_pairs(effects)
    return sensors, np.where(effects[:, sensors].diagonal() < 0, -1.0, 1.0)


def strongest_pairs(effects: Floats) -> list[int]:
    """A column for each row, such that the product of their effects is the largest."""
    return list(map(int, linear_sum_assignment(np.log(abs(effects) + 1e-300), maximize=True)[1]))


def _rehearsed(
    model: LocalModel,
    duration: float,
    sensors: list[int],
    centres: Floats,
    below: Floats,
    above: Floats,
    hysteresis: Floats,
) -> tuple[Floats, Floats]:
    """The levels as [case, time, sensor], and how often each relay switches as [case, actuator].

    The levels go on through the leg, and for as long again at the held inputs.
    """
    times = np.arange(2 * _STEPS) * duration / _STEPS
    steps = model.step(times)
    levels = np.tile(model.course(times, model.held), (len(centres), 1, 1))
    is_above, applied = np.zeros(centres.shape, dtype=bool), np.zeros(centres.shape)
    switches = np.zeros(centres.shape)
    for k in range(_STEPS + 1):
        errors = levels[:, k, sensors] - centres
        flips = np.where(is_above, -errors, errors) > hysteresis
        is_above ^= flips
        switches += flips * (0 < k < 0.9 * _STEPS)
        wanted = np.where(is_above, above, below) * (k < _STEPS)
        levels[:, k:] += np.moveaxis(steps[: len(times) - k] @ (wanted - applied).T, 2, 0)
        applied = wanted
    return levels, switches


def _strongest_in_bounds(task: Task, courses: Floats, swing: Floats, strengths: Floats) -> int:
    """If none stays in bounds, as when the levels start outside, the one that strays least."""
    strays = (abs(courses[..., : task.size] - task.levels) / swing).max(axis=(1, 2))
    beyond = task.beyond_fence(courses).max(axis=1)
    excess = np.maximum(strays - _FURTHEST, 0) + 30 * np.maximum(beyond + 0.01, 0)
    return int(np.argmax(np.where(excess <= excess.min() + 0.05, strengths, 0)))
