"""The next move towards the operating point: one step of predictive control on a local model.

It needs no pairing and no signs, and it knows the pumps' limits and the band. That is what lets
one rule fill tanks side by side, in cascade or crosswise (Maciejowski 2002, blocked inputs).
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import lsq_linear

from tankloop.config.arrays import Floats
from tankloop.tuner.autotune.local.model import LocalModel

_POINTS = 14
_EARLY, _HORIZON = 0.2, 4.0  # time scales
_EFFORT = 0.4  # about 2.5 times as fast as the open loop, which keeps unseen tanks low
_CROSSWISE_EFFORT = 10.0  # times that, for moves that an inverse response would turn against us
_CAUTION = 0.05
# Time scales that the course's end counts for. Else an inverse response would never be worth it.
_AFTERWARDS = 30.0
_FENCE_WEIGHT = 10.0
_LARGEST_MOVE = 0.3  # of an actuator's range


@dataclass(frozen=True)
class Move:
    inputs: Floats  # to apply now
    goal: Floats  # the operating point, or the next stage on the way there
    final_levels: Floats  # where the course ends: at the goal, if that is in reach


def steer(model: LocalModel, length: float) -> Move:
    """Choose inputs for the next `length` seconds, for a while after, and for good."""
    task, n, scale = model.task, model.task.size, model.time_scale
    starts = np.array([0, length, 2 * length + scale / 2])
    times = np.geomspace(length / 2, starts[-1] + _HORIZON * scale, _POINTS)
    steps = [model.step(times - start) for start in starts]
    effects = np.concatenate([steps[0] - steps[1], steps[1] - steps[2], steps[2]], axis=2)
    effects = effects / np.array(task.spans)[:, None]
    coast = model.coast(times)

    way = task.levels - model.levels[:n]
    stages = max(np.max(abs(way) / task.spans[:n]) / model.stage, 1)
    goal = task.levels - way * (1 - 1 / stages)

    shares = np.sqrt(np.gradient(times) / scale + _AFTERWARDS * (times == times[-1]))[:, None]
    tracking = (shares[..., None] * effects[:, :n]).reshape(-1, 3 * n)
    errors = (shares * (goal - coast[:, :n]) / task.spans[:n]).ravel()
    strength = _strength(model, effects[-1, :n, 2 * n :])
    first, second = _EFFORT * np.sqrt(np.diff(starts) / scale)
    effort = np.kron([[first, 0, -first], [0, second, -second], [0, 0, _CAUTION]], strength)

    # The fence is soft: each predicted level is tied to a variable that must stay inside it.
    fence = (task.fence_around(model.levels, 0.0).T[:, None] - coast) / task.spans
    slacks = coast.size
    rows = np.block(
        [
            [tracking, np.zeros((len(tracking), slacks))],
            [effort, np.zeros((len(effort), slacks))],
            [_FENCE_WEIGHT * effects.reshape(slacks, -1), -_FENCE_WEIGHT * np.eye(slacks)],
        ]
    )
    room = np.tile(model.ranges.T - model.inputs, 3)
    room[:, :n] = np.clip(room[:, :n], -_LARGEST_MOVE * task.widths, _LARGEST_MOVE * task.widths)
    wanted = np.concatenate([errors, np.zeros(len(rows) - len(errors))])
    bounds = np.concatenate([room, fence.reshape(2, slacks)], axis=1)
    moves = lsq_linear(rows, wanted, tuple(bounds), method="bvls").x[: 3 * n]
    final_levels = coast[-1] + effects[-1] @ moves * task.spans
    return Move(model.inputs + moves[:n], goal, final_levels[:n])


def _strength(model: LocalModel, gains: Floats) -> Floats:
    """Weighs each move by its effect.

    Where the levels first part one way and then the other, as four tanks may, haste in parting them
    only puts off the moves that will hold them there. So that is left to the final inputs.
    """
    n = model.task.size
    sizes = np.linalg.norm(gains, axis=0) + 1e-6 / model.task.widths
    early = model.step(np.array([_EARLY * model.time_scale]))[0, :n]
    if n == 1 or np.linalg.det(early) * np.linalg.det(gains) >= 0:
        return np.diag(sizes)
    weakest = np.linalg.svd(gains / sizes)[2][-1]
    return np.asarray((np.eye(n) + _CROSSWISE_EFFORT * np.outer(weakest, weakest)) * sizes)
