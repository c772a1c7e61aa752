"""The best layout of tanks, fitted to the whole record."""

from dataclasses import replace
from functools import partial

from tankloop.config.arrays import Floats
from tankloop.tuner.autotune.logbook import Logbook
from tankloop.tuner.autotune.models.model import (
    DRAWS,
    ActuatorFindings,
    Details,
    Model,
    controlled_part,
)
from tankloop.tuner.autotune.task import Task
from tankloop.tuner.identification.structured import TankFit

_UNSEEN = (
    "A pump fills a tank that has no sensor. The record cannot show how near its rim it is, no "
    "trip guards it, and a step of a set point raises it most. Give it a sensor or an overflow."
)


def mass_balance(logbook: Logbook, tanks: TankFit, began: float) -> Model:
    task, n = logbook.task, logbook.task.size
    data = replace(tanks.data, outputs=tanks.data.outputs[:, :n], output_names=task.sensors[:n])
    gains, errors = tanks.best.linear.gains[:n], tanks.gain_errors[:n]
    details = partial(_details, task, tanks, logbook.swing())
    return Model(
        tanks.layout,
        data,
        tanks.predicted[:, :n],
        began,
        gains,
        errors,
        tanks.best.tanks.layout.integrates,
        details,
    )


def _details(task: Task, tanks: TankFit, swing: Floats) -> Details:
    best, names = tanks.best, task.sensors[: task.size]
    findings = best.holding, best.holding_errors, best.tanks.dead_zones, best.dead_zone_errors
    # Flows are curved, so the design must also suit the levels that a step passes through.
    plausible = tanks.plausible(DRAWS, float(swing.mean()) / max(task.spans) / 2)
    return Details(
        controlled_part(task, tanks.plant),
        tuple(controlled_part(task, each) for each in plausible),
        tuple(each for each in tanks.parameters if each.output in names),
        tuple(map(ActuatorFindings, task.actuators, *(each.tolist() for each in findings))),
        (*tanks.flaws, *[_UNSEEN] * bool(best.tanks.layout.unseen)),
    )
