"""What a rig needs beyond the paper: checks on the first tests, and loops that bear its noise."""

import math
from collections.abc import Sequence

import numpy as np

from tankloop.config.arrays import Floats
from tankloop.config.design import Design
from tankloop.config.errors import UntrustworthyError
from tankloop.config.transfer import response
from tankloop.tuner.methods.jitter import ROUGH
from tankloop.tuner.methods.paired import Paired
from tankloop.tuner.methods.sequential.columns import ModelColumn
from tankloop.tuner.test_conditions import Conditions

_DOUBTFUL_DETERMINANT = 0.5  # its relative error


def _gains(columns: Sequence[ModelColumn]) -> Floats:
    return np.array([[m.gain if m else 0.0 for m in column.models] for column in columns]).T


def require_determined(columns: Sequence[ModelColumn]) -> None:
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


def holding_inputs(conditions: Conditions, columns: Sequence[ModelColumn]) -> tuple[float, ...]:
    """From the means of the tests back to the operating point, along the gains."""
    levels = np.mean([column.cycle.mean_levels[: len(columns)] for column in columns], axis=0)
    inputs = np.mean([column.cycle.mean_inputs for column in columns], axis=0)
    inputs[list(conditions.pairing)] += np.linalg.solve(_gains(columns), conditions.levels - levels)
    low, high = np.transpose(conditions.ranges)
    if not np.all((low < inputs) & (inputs < high)):
        raise UntrustworthyError(
            "by the relay tests, these levels take an actuator to the end of its range, where no "
            "loop can be tuned. Choose other levels."
        )
    return tuple(inputs.tolist())


def calm_share(conditions: Conditions, design: Design, loop: int) -> float:
    """How much of its gain a loop can keep without shaking an actuator."""
    s = 1j * math.pi / conditions.period
    gains = abs(response(design.matrix, s)[:, loop] * design.loops[loop].feedback(s))
    widths = np.ptp(conditions.ranges, axis=1)[list(conditions.pairing)]
    return ROUGH / max(float(np.max(conditions.noise[loop] * gains / widths)), ROUGH)
