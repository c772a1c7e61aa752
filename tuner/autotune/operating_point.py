"""Holding inputs and dead zones from the fitted model, with their uncertainties."""

from dataclasses import dataclass, replace

import numpy as np

from config.plant import Plant
from config.transfer import Floats
from tuner.autotune.doubt import Doubt
from tuner.autotune.task import Task
from tuner.identification import Data, Fit, predict

_CHOICES = 41
_INDEPENDENT_ERRORS = 10  # what is left after a fit is slow, so few of the samples are news


@dataclass(frozen=True)
class ActuatorFindings:
    """Each error is one standard error. A dead zone is counted from the actuator's safe value."""

    name: str
    holding: float
    holding_error: float
    dead_zone: float | None
    dead_zone_error: float | None


def examine_actuators(
    task: Task, model: Fit, tests: Data, dips: Data | None, guesses: Floats
) -> tuple[ActuatorFindings, ...]:
    """`dips` is a stretch near the operating point in which each pump stopped for a moment."""
    assert model.plant.operating_point
    holding = np.array(model.plant.operating_point.inputs)
    errors = _holding_errors(model, tests, holding)
    zones, spreads = guesses.copy(), np.zeros(task.size)
    pumps = np.flatnonzero(task.directions).tolist()
    if dips:
        for j in pumps * 2:
            reach = abs(holding[j] - task.rest[j])
            zones[j], spreads[j] = _dead_zone(task, model.plant, dips, zones, j, reach)
    return tuple(
        ActuatorFindings(
            name,
            float(holding[j]),
            float(errors[j]),
            *((float(zones[j]), float(spreads[j])) if j in pumps else (None, None)),
        )
        for j, name in enumerate(task.actuators)
    )


def live_ranges(task: Task, findings: tuple[ActuatorFindings, ...]) -> Floats:
    return task.live_ranges(np.array([each.dead_zone or 0.0 for each in findings]))


def require_live(task: Task, tests: Data, findings: tuple[ActuatorFindings, ...]) -> None:
    """A relay that dips into a dead zone fits well enough, but with too small a gain."""
    lost = abs(np.clip(tests.inputs, *live_ranges(task, findings).T) - tests.inputs)
    shares = lost.mean(axis=0) / tests.inputs.std(axis=0)
    if shares.max() > 0.02:
        name = task.actuators[int(shares.argmax())]
        raise Doubt(
            f"{name} works so near its dead zone that the test went into it. Choose levels that "
            f"ask more of {name}."
        )


def _holding_errors(model: Fit, tests: Data, holding: Floats) -> Floats:
    """From the error of the mean levels, and of the gains over the way from the mean inputs."""
    residual = tests.outputs - model.predicted
    means = [part.mean(axis=0) for part in np.array_split(residual, _INDEPENDENT_ERRORS)]
    carried = model.gain_errors * np.hypot(
        holding - tests.mean_inputs, tests.inputs.std(axis=0) / 4
    )
    variances = np.var(means, axis=0) + np.sum(carried**2, axis=1)
    return np.array(np.sqrt(np.linalg.inv(model.plant.dc_gain) ** 2 @ variances))


def _dead_zone(
    task: Task, plant: Plant, dips: Data, zones: Floats, actuator: int, reach: float
) -> tuple[float, float]:
    """The mean and spread of the dead zones up to `reach`, weighted by their likelihood."""

    def deviance(zone: float) -> float:
        trial_zones = np.where(np.arange(task.size) == actuator, zone, zones)
        delivered = replace(dips, inputs=np.clip(dips.inputs, *task.live_ranges(trial_zones).T))
        error = dips.outputs - predict(plant, delivered, offset=True)
        return float(np.sum(np.log(np.mean(error**2, axis=0) + np.finfo(float).tiny)))

    choices = np.linspace(0, reach, _CHOICES)
    deviances = _INDEPENDENT_ERRORS * np.array([deviance(zone) for zone in choices])
    weights = np.exp((deviances.min() - deviances) / 2)
    mean = np.average(choices, weights=weights)
    variance = np.average((choices - mean) ** 2, weights=weights) + choices[1] ** 2 / 12
    return float(mean), float(np.sqrt(variance))
