"""The model to design for: a mass balance or free elements, whichever follows the tests."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from tankloop.config.arrays import Floats
from tankloop.config.errors import UntrustworthyError
from tankloop.config.plant import OperatingPoint, Plant
from tankloop.config.transfer import Transfer
from tankloop.tuner.analysis.integrators import integrates
from tankloop.tuner.autotune.local_elements import LocalElements
from tankloop.tuner.autotune.local_model import LocalModel
from tankloop.tuner.autotune.logbook import Logbook
from tankloop.tuner.autotune.misfit import slow_part, without_outliers
from tankloop.tuner.autotune.task import Task
from tankloop.tuner.identification import Data, Fit, Parameter, fit
from tankloop.tuner.identification.structured import TankFit

_CLOSE = 0.1  # a misfit that free elements need not try to better
_FAR_OFF = 0.35  # one at which a mass balance's errors mean nothing
_SMALL_GAIN = 0.3  # of a level's strongest; a smaller gain need only be known beside that
_DRAWS, _DIGITS = 30, 5
_LEAD = 1.5  # time scales before the tests, whose inputs a delay may carry into them
_UNSEEN = (
    "A pump fills a tank that has no sensor. The record cannot show how near its rim it is, no "
    "trip guards it, and a step of a set point raises it most. Give it a sensor or an overflow."
)


@dataclass(frozen=True)
class ActuatorFindings:
    """Each error is one standard error. A dead zone is counted from the actuator's safe value."""

    name: str
    holding: float
    holding_error: float
    dead_zone: float | None
    dead_zone_error: float | None


@dataclass(frozen=True, eq=False)
class Details:
    """What takes too long to work out after every test."""

    plant: Plant
    plausible: tuple[Plant, ...]
    parameters: tuple[Parameter, ...]
    actuators: tuple[ActuatorFindings, ...]
    notes: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Model:
    """Of the controlled levels alone."""

    structure: str
    data: Data  # what it was fitted to
    predicted: Floats
    tests_began: float
    gains: Floats
    gain_errors: Floats
    integrates: bool  # then the gains are slopes, for each second
    details: Callable[[], Details]
    local: Callable[[], LocalModel] | None = None  # of free elements, as the rig stands when called

    @property
    def errors(self) -> Floats:
        """Of its prediction, during the tests."""
        tested = self.data.time >= self.tests_began
        return without_outliers((self.data.outputs - self.predicted)[tested])

    @property
    def misfits(self) -> Floats:
        """As shares of each level's movement in the tests."""
        tested = self.data.outputs[self.data.time >= self.tests_began]
        return np.asarray(slow_part(self.errors) / tested.std(axis=0))

    @property
    def doubts(self) -> Floats:
        """Each gain's standard error, as a share of it."""
        effects = abs(self.gains) * self.data.input_spans
        sizes = np.maximum(effects, _SMALL_GAIN * effects.max(axis=1, keepdims=True))
        shares: Floats = self.gain_errors * self.data.input_spans / sizes
        return np.where(np.isnan(shares), np.inf, shares)


def best_model(logbook: Logbook, local: LocalModel, tanks: TankFit | None, began: float) -> Model:
    """`began` is when the tests did. Free elements are linear, so they see nothing earlier."""
    if tanks is None:
        return _free_elements(logbook, local, began)
    balance = _mass_balance(logbook, tanks, began)
    if balance.misfits.max() > _CLOSE:
        with suppress(UntrustworthyError):
            free = _free_elements(logbook, local, began)
            is_as_sure = free.doubts.max() < max(balance.doubts.max(), _CLOSE)
            is_beaten = free.misfits.max() < balance.misfits.max() / 2
            if is_beaten and (is_as_sure or balance.misfits.max() > _FAR_OFF):
                return free
    return balance


def _mass_balance(logbook: Logbook, tanks: TankFit, began: float) -> Model:
    task, n = logbook.task, logbook.task.size
    data = replace(tanks.data, outputs=tanks.data.outputs[:, :n], output_names=task.sensors[:n])
    gains, errors = tanks.best.linear.gains[:n], tanks.gain_errors[:n]
    details = partial(_tank_details, task, tanks, logbook.swing())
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


def _tank_details(task: Task, tanks: TankFit, swing: Floats) -> Details:
    best, names = tanks.best, task.sensors[: task.size]
    findings = best.holding, best.holding_errors, best.tanks.dead_zones, best.dead_zone_errors
    # Flows are curved, so the design must also suit the levels that a step passes through.
    plausible = tanks.plausible(_DRAWS, float(swing.mean()) / max(task.spans) / 2)
    return Details(
        _controlled(task, tanks.plant),
        tuple(_controlled(task, each) for each in plausible),
        tuple(each for each in tanks.parameters if each.output in names),
        tuple(map(ActuatorFindings, task.actuators, *(each.tolist() for each in findings))),
        (*tanks.flaws, *[_UNSEEN] * bool(best.tanks.layout.unseen)),
    )


def _controlled(task: Task, plant: Plant) -> Plant:
    assert plant.operating_point
    return plant.changed(
        outputs=plant.outputs[: task.size],
        g=[[element.rounded(_DIGITS) for element in row] for row in plant.g[: task.size]],
        operating_point=OperatingPoint(inputs=plant.operating_point.inputs, outputs=task.levels),
    )


def _free_elements(logbook: Logbook, local: LocalModel, began: float) -> Model:
    task, data = logbook.task, logbook.data(began)
    lead = _LEAD * local.time_scale
    found = fit(logbook.data(began, lead=lead), start="free", at=task.levels)
    predicted = found.predicted[-len(data.time) :]
    gains = np.reshape([p.value for p in found.parameters if p.name == "gain"], found.plant.shape)
    details = partial(_free_details, task, found, gains, data, local)
    drifts = integrates(found.plant)

    def now() -> LocalModel:
        return LocalElements(found.plant, logbook.data(began, lead=lead), local)

    return Model(
        "free elements", data, predicted, began, gains, found.gain_errors, drifts, details, now
    )


def _free_details(task: Task, found: Fit, gains: Floats, data: Data, local: LocalModel) -> Details:
    plant, dice = _controlled(task, found.plant), np.random.default_rng(0)
    shares = np.minimum(found.gain_errors / (abs(gains) + 1e-300), 1.0)

    def varied(element: Transfer, share: float) -> Transfer:
        """A record fixes the first slope best, so a lag is about as unsure as its gain."""
        factor = float(np.exp(share * dice.normal()))
        return (factor * element).stretched(float(factor * np.exp(share / 2 * dice.normal())))

    plausible = [
        plant.changed(g=[list(map(varied, *rows)) for rows in zip(plant.g, shares, strict=True)])
        for _ in range(_DRAWS)
    ]
    assert plant.operating_point
    holding = np.array(plant.operating_point.inputs)
    # The holding inputs lie a way from the mean ones, over which the gains' errors tell.
    way = np.hypot(holding - data.mean_inputs, data.inputs.std(axis=0) / 4)
    errors = np.sqrt(np.linalg.pinv(gains) ** 2 @ np.sum((found.gain_errors * way) ** 2, axis=1))
    actuators = (
        ActuatorFindings(name, float(value), float(error), None, None)
        for name, value, error in zip(task.actuators, holding, errors, strict=True)
    )
    return Details(plant, tuple(plausible), found.parameters, tuple(actuators), found.notes)
