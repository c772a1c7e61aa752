"""Keeps the levels at the operating point while a model is fitted or a design is computed."""

import numpy as np

from tankloop.config.arrays import Floats
from tankloop.config.design import Design, Loop
from tankloop.config.trial import Trial
from tankloop.tuner.autotune.rough_model import RoughModel
from tankloop.tuner.autotune.task import Task, as_tuple

_GAINS = (0.05, 0.1, 0.2, 0.4, 0.7, 1.0)
_MS = 1.4


def hold(task: Task, rough_model: RoughModel, phase: str) -> Trial:
    """A trial that ends at once, and so goes on for just as long as the plan thinks."""
    inputs = np.clip(rough_model.holding(np.array(task.levels)), *rough_model.ranges.T)
    return Trial(
        phase,
        as_tuple(inputs),
        task.period,
        design=_cautious_design(task, rough_model),
        closed=tuple(range(task.size)),
        setpoints=task.levels,
        fence=task.fence,
        progress=(0.0, 0.0),
    )


def _cautious_design(task: Task, rough_model: RoughModel) -> Design:
    """PI behind the inverse of the gains, which is stable at low enough gain (Davison 1976)."""
    inverse = np.linalg.pinv(rough_model.gains[: task.size])
    gain = _GAINS[0]
    for higher in _GAINS[1:]:
        if _peak_sensitivity(task, rough_model, higher * inverse) > _MS:
            break
        gain = higher
    loop = Loop(kp=gain, ki=gain / rough_model.time_scale, b=0.0)
    return Design.from_data({"decoupler": inverse.tolist(), "loops": [loop] * task.size})


def _peak_sensitivity(task: Task, rough_model: RoughModel, gains: Floats) -> float:
    s = 1j * np.geomspace(0.01 / rough_model.time_scale, 1 / task.period, 200)
    integral = (1 + 1 / (rough_model.time_scale * s))[:, None, None]
    loop = rough_model.response(s.astype(complex))[:, : task.size] @ gains * integral
    return float(1 / np.linalg.svd(np.eye(task.size) + loop, compute_uv=False).min())
