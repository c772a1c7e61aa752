"""What the tests have shown, for the summary, the window and the report."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from tankloop.config.arrays import Floats
from tankloop.config.digits import significant
from tankloop.config.trial import Bounds
from tankloop.tuner.autotune.models.model import ActuatorFindings
from tankloop.tuner.autotune.phases.confirmation import Confirmation
from tankloop.tuner.autotune.task import Task
from tankloop.tuner.identification import Figures, Parameter

_POINTS = 600


@dataclass(frozen=True)
class Evidence:
    """Filled in as the plan goes, so that a refusal has its evidence too. Times are in seconds."""

    at: tuple[float, ...]
    band: Bounds
    noise: tuple[float, ...] = ()  # standard deviations
    hysteresis: tuple[float, ...] = ()
    time_scale: float | None = None  # roughly the slowest time constant
    span: tuple[float, float | None] | None = None  # of the record to fit; None is its end
    parameters: tuple[Parameter, ...] = ()
    fit: tuple[Figures, ...] = ()
    notes: tuple[str, ...] = ()
    actuators: tuple[ActuatorFindings, ...] = ()
    confirmation: Confirmation | None = None
    repeats: tuple[str, ...] = ()  # why each was needed
    structure: str | None = (
        None  # of the model: a layout of tanks, "shared poles" or "free elements"
    )


def curves(task: Task, time: Floats, predicted: Floats) -> dict[str, Any]:
    """A prediction as an event's details, thinned out to what a plot needs."""
    rows = np.unique(np.linspace(0, len(time) - 1, _POINTS).astype(int))

    def short(values: Floats) -> list[float]:
        return [significant(value, 7) for value in values[rows]]

    levels = dict(zip(task.sensors, map(short, predicted.T), strict=False))
    return {"time": short(time), "predicted": levels}
