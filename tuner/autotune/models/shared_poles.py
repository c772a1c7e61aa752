"""A state space behind curved pumps, fitted to the tests."""

from functools import partial

from tankloop.tuner.autotune.local.linear import LocalLinear
from tankloop.tuner.autotune.local.model import LocalModel
from tankloop.tuner.autotune.logbook import Logbook
from tankloop.tuner.autotune.models.model import (
    LEAD,
    ActuatorFindings,
    Details,
    Model,
    controlled_part,
)
from tankloop.tuner.autotune.task import Task
from tankloop.tuner.identification.structured import SharedPoleFit, fit_shared_poles


def shared_poles(logbook: Logbook, local: LocalModel, began: float) -> Model:
    task, data = logbook.task, logbook.data(began)
    found = fit_shared_poles(data, at=task.levels, ranges=task.ranges, slowest=local.time_scale)

    def now() -> LocalModel:
        past = logbook.data(began, lead=LEAD * local.time_scale)
        return LocalLinear(found.plant, found.straightened(past), local)

    gains, details = found.best.gains, partial(_details, task, found)
    return Model(
        "shared poles", data, found.predicted, began, gains, found.gain_errors, False, details, now
    )


def _details(task: Task, found: SharedPoleFit) -> Details:
    holding = zip(task.actuators, found.best.holding, found.holding_errors, strict=True)
    return Details(
        controlled_part(task, found.plant),
        tuple(controlled_part(task, each) for each in found.plausible),
        found.parameters,
        tuple(ActuatorFindings(name, float(x), float(error)) for name, x, error in holding),
        (),
    )
