"""What a rig needs beyond the paper: checks on the first tests, and loops that bear its noise."""

import math
from collections.abc import Sequence

import numpy as np

from tankloop.config.arrays import Floats
from tankloop.config.design import Design
from tankloop.config.errors import UntrustworthyError
from tankloop.config.transfer import response
from tankloop.tuner.autotune.footing import Footing
from tankloop.tuner.methods.jitter import ROUGH
from tankloop.tuner.methods.paired import Paired
from tankloop.tuner.sequential.columns import Column

_DOUBTFUL_DETERMINANT = 0.5  # its relative error


def _gains(columns: Sequence[Column]) -> Floats:
    return np.array([[m.gain if m else 0.0 for m in column.models] for column in columns]).T


def require_determined(columns: Sequence[Column]) -> None:
    """Integral action with the wrong sign of det G(0) would run away."""
    errors = np.array([column.errors for column in columns])
    if np.linalg.norm(np.linalg.pinv(_gains(columns)) * errors) > _DOUBTFUL_DETERMINANT:
        raise UntrustworthyError(
            "the actuators move the levels so nearly alike that the relay tests cannot tell them "
            "apart. Close the valve between the tanks a little, or use --method optimal."
        )


def require_direct(paired: Paired, frequency: float) -> None:
    """The later tests would take hours on such a rig, and end in a loop that rings."""
    if any(abs(zero) < frequency for zero in paired.zeros):
        raise UntrustworthyError(
            "the relay tests show a slow right-half-plane zero: with one level held, another "
            "first moves the wrong way. First-order tuning rules cannot allow for that. "
            "Use --method optimal."
        )


def holding_inputs(footing: Footing, columns: Sequence[Column]) -> tuple[float, ...]:
    """From the means of the tests back to the operating point, along the gains."""
    levels = np.mean([column.cycle.mean_levels[: len(columns)] for column in columns], axis=0)
    inputs = np.mean([column.cycle.mean_inputs for column in columns], axis=0)
    inputs[list(footing.pairing)] += np.linalg.solve(_gains(columns), footing.levels - levels)
    low, high = np.transpose(footing.ranges)
    if not np.all((low < inputs) & (inputs < high)):
        raise UntrustworthyError(
            "by the relay tests, these levels take an actuator to the end of its range, where no "
            "loop can be tuned. Choose other levels."
        )
    return tuple(inputs.tolist())


def calm_share(footing: Footing, design: Design, loop: int) -> float:
    """How much of its gain a loop can keep without shaking an actuator."""
    s = 1j * math.pi / footing.period
    gains = abs(response(design.matrix, s)[:, loop] * design.loops[loop].feedback(s))
    widths = np.ptp(footing.ranges, axis=1)[list(footing.pairing)]
    return ROUGH / max(float(np.max(footing.noise[loop] * gains / widths)), ROUGH)
