"""Biased relays on all the actuators at once (after Berner, Soltesz, Hägglund and Åström 2018).

The cycles show delays and short lags. From leg to leg the relays' centres move, together and
against each other, which shows the gains and tells the actuators apart. For a model with no physics
they take turns, since it would not follow such large moves.
"""

from itertools import compress, product

import numpy as np
from scipy.optimize import linear_sum_assignment

from tankloop.config.arrays import Floats
from tankloop.config.errors import UntrustworthyError
from tankloop.config.trial import Relay, Trial
from tankloop.tuner.autotune.local.model import LocalModel
from tankloop.tuner.autotune.phases.rehearsal import Settings, best_setting
from tankloop.tuner.autotune.task import Task, as_tuple

_CENTRE_ROOM = 0.6  # of an actuator's room may go to moving the centres, and the rest to cycling
_MOST_OF_RANGE = 0.2  # for an amplitude
_BIASES, _AMPLITUDES = (1.0, 0.6, 0.3), 0.7 ** np.arange(9)  # shares of the most, to rehearse
_RISES = (1.0, 0.5, 0.25)  # of an amplitude, on the side that pumps more: upper tanks fill fast
_ALONE = 0.75  # swings, for the centre of a relay that works alone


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
    task = model.task
    units = 1 / (abs(model.gains) / swing[:, None]).max(axis=0)  # each actuator's move for a swing
    turn = np.arange(task.size) == number // 2 % task.size
    if model.tests_together:
        sides = np.where(turn & ~turn[0], -1, 1)
        bias, tested = np.linalg.lstsq(model.gains, sides * swing)[0], np.full(task.size, True)
    else:
        bias, tested = _ALONE * units * turn, turn
    most = np.minimum(_MOST_OF_RANGE * task.widths, model.largest_move * units) * tested
    settings = _settings(model, bias * (-1) ** number, most, hysteresis)
    best, duration = best_setting(model, settings, swing)
    centres, below, above = settings.centres[best], settings.below[best], settings.above[best]
    first, *others = (
        Relay(i, centres[j], below[j], above[j], float(hysteresis[i]), j)
        for j, i in enumerate(settings.sensors)
        if tested[j]
    )
    phase = f"relay test of {' and '.join(compress(task.actuators, tested))}"
    held = as_tuple(model.held)
    return Trial(phase, held, duration, relay=first, others=tuple(others), fence=task.fence)


def _settings(model: LocalModel, bias: Floats, most: Floats, hysteresis: Floats) -> Settings:
    """Shares of this bias and of the `most` amplitude, within each actuator's room."""
    task = model.task
    room = np.clip(model.sure_ranges - model.held[:, None], [-np.inf, 0], [0, np.inf]).T
    bias = bias / max(np.max(abs(bias) / (_CENTRE_ROOM * np.ptp(room, axis=0) / 2 + 1e-12)), 1.0)
    sensors, signs = _pairing(model)
    shares = np.array(list(product(_BIASES, _AMPLITUDES, _RISES)))
    biases, amplitudes = shares[:, :1] * bias, shares[:, 1:2] * most * signs
    centres = (task.levels + biases @ model.gains.T)[:, sensors]
    below, above = (
        np.clip(biases + side * np.where(side * task.directions > 0, shares[:, 2:], 1), *room)
        for side in (amplitudes, -amplitudes)
    )
    strengths = shares[:, 0] ** 2 * shares[:, 1] * np.sqrt(shares[:, 2])
    return Settings(sensors, hysteresis[sensors], centres, below, above, strengths)


def _pairing(model: LocalModel) -> tuple[list[int], Floats]:
    """For each actuator, the level that answers soonest and most, and in which direction."""
    early = model.step(model.time_scale * np.linspace(0.05, 0.6, 10))[:, : model.task.size]
    effects = early.mean(axis=0).T
    sensors = strongest_pairs(effects)
    return sensors, np.where(effects[:, sensors].diagonal() < 0, -1.0, 1.0)


def strongest_pairs(effects: Floats) -> list[int]:
    """A column for each row, such that the product of their effects is the largest."""
    return list(map(int, linear_sum_assignment(np.log(abs(effects) + 1e-300), maximize=True)[1]))
