"""A transfer function of its own for each pair of actuator and level, fitted to the tests."""

from functools import partial

import numpy as np

from tankloop.config.arrays import Floats
from tankloop.config.transfer import Transfer
from tankloop.tuner.analysis.integrators import integrates
from tankloop.tuner.autotune.local.linear import LocalLinear
from tankloop.tuner.autotune.local.model import LocalModel
from tankloop.tuner.autotune.logbook import Logbook
from tankloop.tuner.autotune.models.model import (
    DRAWS,
    LEAD,
    ActuatorFindings,
    Details,
    Model,
    controlled_part,
)
from tankloop.tuner.autotune.task import Task
from tankloop.tuner.identification import Data, Fit, fit


def free_elements(logbook: Logbook, local: LocalModel, began: float) -> Model:
    task, data = logbook.task, logbook.data(began)
    lead = LEAD * local.time_scale
    found = fit(logbook.data(began, lead=lead), start="free", at=task.levels)
    predicted = found.predicted[-len(data.time) :]
    gains = np.reshape([p.value for p in found.parameters if p.name == "gain"], found.plant.shape)
    details = partial(_details, task, found, gains, data, local)
    drifts = integrates(found.plant)

    def now() -> LocalModel:
        return LocalLinear(found.plant, logbook.data(began, lead=lead), local)

    return Model(
        "free elements", data, predicted, began, gains, found.gain_errors, drifts, details, now
    )


def _details(task: Task, found: Fit, gains: Floats, data: Data, local: LocalModel) -> Details:
    plant, dice = controlled_part(task, found.plant), np.random.default_rng(0)
    shares = np.minimum(found.gain_errors / (abs(gains) + 1e-300), 1.0)

    def varied(element: Transfer, share: float) -> Transfer:
        """A record fixes the first slope best, so a lag is about as unsure as its gain."""
        factor = float(np.exp(share * dice.normal()))
        return (factor * element).stretched(float(factor * np.exp(share / 2 * dice.normal())))

    plausible = [
        plant.changed(g=[list(map(varied, *rows)) for rows in zip(plant.g, shares, strict=True)])
        for _ in range(DRAWS)
    ]
    assert plant.operating_point
    holding = np.array(plant.operating_point.inputs)
    # The holding inputs lie a way from the mean ones, over which the gains' errors tell.
    way = np.hypot(holding - data.mean_inputs, data.inputs.std(axis=0) / 4)
    errors = np.sqrt(np.linalg.pinv(gains) ** 2 @ np.sum((found.gain_errors * way) ** 2, axis=1))
    actuators = (
        ActuatorFindings(name, float(value), float(error))
        for name, value, error in zip(task.actuators, holding, errors, strict=True)
    )
    return Details(plant, tuple(plausible), found.parameters, tuple(actuators), found.notes)
