"""Relays that work together can fight, so many settings are first tried on the model."""

from dataclasses import dataclass

import numpy as np

from tankloop.config.arrays import Floats
from tankloop.tuner.autotune.local.model import LocalModel
from tankloop.tuner.autotune.task import Task

_STRETCHES, _SWITCHES = (1.0, 1.8, 3.3), 2  # a leg is stretched until a relay switches this often
_FURTHEST = 1.45  # swings
_STEPS = 40  # in a rehearsed leg


@dataclass(frozen=True)
class Settings:
    """Of one relay for each actuator. Tables are by [setting, actuator]."""

    sensors: list[int]
    hysteresis: Floats
    centres: Floats
    below: Floats
    above: Floats
    strengths: Floats  # by setting: how much it would show, beside the others


def best_setting(model: LocalModel, settings: Settings, swing: Floats) -> tuple[int, float]:
    """The strongest that stays in bounds and cycles, and for how long to run it."""
    options, at_work = [], np.any(settings.below != settings.above, axis=0)
    for duration in model.leg_length * model.time_scale * np.array(_STRETCHES):
        courses, switches = _rehearsed(model, settings, duration)
        cycles = np.minimum((switches * at_work).max(axis=1), _SWITCHES)
        best = _strongest_in_bounds(model.task, courses, swing, settings.strengths * 3**cycles)
        options.append((cycles[best], best, float(duration)))
    return max(options, key=lambda option: option[0])[1:]


def _rehearsed(model: LocalModel, settings: Settings, duration: float) -> tuple[Floats, Floats]:
    """The levels as [setting, time, sensor], and the switches as [setting, actuator].

    The levels go on through the leg, and for as long again at the held inputs.
    """
    centres = settings.centres
    times = np.arange(2 * _STEPS) * duration / _STEPS
    steps = model.step(times)
    levels = np.tile(model.course(times, model.held), (len(centres), 1, 1))
    is_above, applied = np.zeros(centres.shape, dtype=bool), np.zeros(centres.shape)
    switches = np.zeros(centres.shape)
    for k in range(_STEPS + 1):
        errors = levels[:, k, settings.sensors] - centres
        flips = np.where(is_above, -errors, errors) > settings.hysteresis
        is_above ^= flips
        switches += flips * (0 < k < 0.9 * _STEPS)
        wanted = np.where(is_above, settings.above, settings.below) * (k < _STEPS)
        levels[:, k:] += np.moveaxis(steps[: len(times) - k] @ (wanted - applied).T, 2, 0)
        applied = wanted
    return levels, switches


def _strongest_in_bounds(task: Task, courses: Floats, swing: Floats, strengths: Floats) -> int:
    """If none stays in bounds, as when the levels start outside, the one that strays least."""
    strays = (abs(courses[..., : task.size] - task.levels) / swing).max(axis=(1, 2))
    beyond = task.beyond_fence(courses).max(axis=1)
    excess = np.maximum(strays - _FURTHEST, 0) + 30 * np.maximum(beyond + 0.01, 0)
    return int(np.argmax(np.where(excess <= excess.min() + 0.05, strengths, 0)))
