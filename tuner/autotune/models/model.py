"""What the plan asks of a model that it may design for: how well it fits, and how sure it is."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from tankloop.config.arrays import Floats
from tankloop.config.plant import OperatingPoint, Plant
from tankloop.tuner.autotune.local.model import LocalModel
from tankloop.tuner.autotune.misfit import slow_part, without_outliers
from tankloop.tuner.autotune.task import Task
from tankloop.tuner.identification import Data, Parameter

_SMALL_GAIN = 0.3  # of a level's strongest; a smaller gain need only be known beside that
DRAWS, _DIGITS = 30, 5
LEAD = 1.5  # time scales before the tests, whose inputs a delay may carry into them


@dataclass(frozen=True)
class ActuatorFindings:
    """Each error is one standard error. A dead zone is counted from the actuator's safe value."""

    name: str
    holding: float
    holding_error: float
    dead_zone: float | None = None
    dead_zone_error: float | None = None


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
    local: Callable[[], LocalModel] | None = None  # of a linear fit, as the rig stands when called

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


def controlled_part(task: Task, plant: Plant) -> Plant:
    """Without the sensors that no loop reads, and in digits that can be read."""
    assert plant.operating_point
    return plant.changed(
        outputs=plant.outputs[: task.size],
        g=[[element.rounded(_DIGITS) for element in row] for row in plant.g[: task.size]],
        operating_point=OperatingPoint(inputs=plant.operating_point.inputs, outputs=task.levels),
    )
