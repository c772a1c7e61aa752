"""Keeps the levels at the operating point while a design is computed."""

import numpy as np

from tankloop.config.arrays import Floats
from tankloop.config.design import Design, Loop
from tankloop.config.trial import Trial
from tankloop.tuner.autotune.local.model import LocalModel
from tankloop.tuner.autotune.task import as_tuple

_GAINS = (0.05, 0.1, 0.2, 0.4, 0.7, 1.0)
_MS = 1.4


def hold(model: LocalModel, phase: str) -> Trial:
    """A trial that ends at once, and so goes on for just as long as the plan thinks."""
    task = model.task
    return Trial(
        phase,
        as_tuple(model.held),
        task.period,
        design=_cautious_design(model),
        closed=tuple(range(task.size)),
        setpoints=task.levels,
        fence=task.fence,
        progress=(0.0, 0.0),
    )


def _cautious_design(model: LocalModel) -> Design:
    """PI behind the inverse of the gains, which is stable at low enough gain (Davison 1976)."""
    inverse = np.linalg.pinv(model.gains)
    gain = _GAINS[0]
    for higher in _GAINS[1:]:
        if _peak_sensitivity(model, higher * inverse) > _MS:
            break
        gain = higher
    loop = Loop(kp=gain, ki=gain / model.time_scale, b=0.0)
    return Design.from_data({"decoupler": inverse.tolist(), "loops": [loop] * model.task.size})


def _peak_sensitivity(model: LocalModel, gains: Floats) -> float:
    task = model.task
    s = 1j * np.geomspace(0.01 / model.time_scale, 1 / task.period, 200)
    integral = (1 + 1 / (model.time_scale * s))[:, None, None]
    loop = model.response(s.astype(complex))[:, : task.size] @ gains * integral
    return float(1 / np.linalg.svd(np.eye(task.size) + loop, compute_uv=False).min())
