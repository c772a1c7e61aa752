"""Scores of a controller that can only be simulated. It may be nonlinear, so no test is a sum."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from tankloop.config.arrays import Floats
from tankloop.config.hydraulics.trim import linearise
from tankloop.config.plant import Plant
from tankloop.config.profile import Profile
from tankloop.tuner.analysis.elements import corners, flat, longest_delay
from tankloop.tuner.analysis.round_numbers import round_down
from tankloop.tuner.analysis.scores import Scores, StepTrace, scores_of
from tankloop.tuner.analysis.step_responses import Responses
from tankloop.tuner.analysis.step_times import StepTimes, filled_in
from tankloop.tuner.linear_models import LinearModels
from tankloop.tuner.rig_facts import sampled

# From when each loop is stepped, the end, and whether the steps are loads, to rows of the time,
# the outputs and the inputs.
Simulation = Callable[[Mapping[int, float], float, bool], Floats]

_TIME_CONSTANTS = 10


def model_to_simulate(target: Profile | Plant, models: LinearModels) -> Plant:
    """With every sensor of a rig. Holding a command is half of the sampling's delay already."""
    plant, point = models.plant, models.plant.operating_point
    if isinstance(target, Profile) and point:
        plant = linearise(target, point.outputs, every_sensor=True)
    return sampled(plant, models.period / 2) if models.period else plant


def plant_timing(plant: Plant, steps: Sequence[float] | None, end: float | None) -> StepTimes:
    """Where no design sets the pace, the plant's own lags do."""
    elements = flat(plant.g)
    settling = _TIME_CONSTANTS / min(corners(elements), default=1.0) + longest_delay(elements)
    return filled_in(plant.shape[0], steps, end, lambda: round_down(settling))


def simulated_scores(plant: Plant, simulate: Simulation, when: StepTimes) -> Scores:
    size = plant.shape[0]
    outputs, inputs = slice(1, 1 + size), slice(1 + size, None)
    alone, traces = [], []
    for as_loads in False, True:
        each = np.stack([simulate({j: 0.0}, when.end, as_loads) for j in range(size)], axis=-1)
        alone += [each[:, outputs], each[:, inputs]]
        rows = simulate(dict(enumerate(when.steps)), when.end, as_loads)
        taken = (rows[:, :1] >= np.array(when.steps) - 1e-9).astype(float)
        traces.append(StepTrace(rows[:, 0], taken, rows[:, outputs], rows[:, inputs]))
    return scores_of(plant, when, Responses(traces[0].time, *alone), *traces)
