"""Holding inputs and dead zones from the fitted model, with their uncertainties."""

from dataclasses import dataclass, replace

import numpy as np

from tankloop.config.arrays import Floats
from tankloop.config.plant import Plant
from tankloop.tuner.autotune.logbook import Logbook
from tankloop.tuner.autotune.retry import Retry
from tankloop.tuner.autotune.rough_model import RoughModel
from tankloop.tuner.autotune.task import Task
from tankloop.tuner.identification import Data, Fit, predict

_AROUND_A_DIP = 0.15  # time scales
_GAIN_ERROR = 0.05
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
    task: Task, logbook: Logbook, model: Fit, tests: Data, rough_model: RoughModel
) -> tuple[ActuatorFindings, ...]:
    assert model.plant.operating_point
    holding = np.array(model.plant.operating_point.inputs)
    errors = _holding_errors(model, tests, holding)
    zones, spreads = rough_model.dead_zones.copy(), np.zeros(task.size)
    for j, (start, duration) in logbook.dips.items():
        margin = _AROUND_A_DIP * rough_model.time_scale + duration + 10 * task.period
        dip = logbook.data(start - margin, start + duration + margin)
        zones[j], spreads[j] = _dead_zone(task, model.plant, dip, zones, j)
        # It is found as a distance from the holding input, so the gain's error enters too.
        spreads[j] = np.hypot(spreads[j], _GAIN_ERROR * (abs(holding[j] - task.rest[j]) - zones[j]))
    return tuple(
        ActuatorFindings(
            name,
            float(holding[j]),
            float(errors[j]),
            *((float(zones[j]), float(spreads[j])) if j in logbook.dips else (None, None)),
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
        raise Retry(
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
    task: Task, plant: Plant, dip: Data, zones: Floats, pump: int
) -> tuple[float, float]:
    """While the pump is stopped it acts as if driven at its dead zone: a linear least squares."""
    stopped = abs(dip.inputs[:, pump] - task.rest[pump]) <= zones[pump]
    delivered = np.clip(dip.inputs, *task.live_ranges(zones).T)

    def error(extra: float) -> Floats:
        inputs = delivered.copy()
        inputs[stopped, pump] += task.directions[pump] * extra
        predicted = predict(plant, replace(dip, inputs=inputs), offset=True)
        return np.array((dip.outputs - predicted) / task.spans[: task.size]).ravel()

    probe = 0.01 * task.widths[pump]
    now = error(0.0)
    slope = (now - error(probe)) / probe
    reach = float(abs(dip.inputs[:, pump] - task.rest[pump]).max())
    if not slope.any():  # a rate limit kept the pump from stopping
        return float(zones[pump]), reach
    extra = slope @ now / (slope @ slope)
    spread = np.linalg.norm(now - extra * slope) / np.linalg.norm(slope)
    spread /= np.sqrt(min(len(now), 3 * _INDEPENDENT_ERRORS))
    return float(np.clip(zones[pump] + extra, 0, reach)), min(float(spread), reach)
