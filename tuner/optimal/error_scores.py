"""The error scores of a closed loop, with their gradients.

An IAE is the total variation of the error's integral, as travel is that of an input, so one
inversion serves for all of them.
"""

import math

import numpy as np

from tankloop.config.arrays import Floats
from tankloop.tuner.analysis.stacks import product
from tankloop.tuner.optimal.adjoint_loop import AdjointLoop, Rows
from tankloop.tuner.optimal.controller import (
    BOOST,
    GAIN,
    KP,
    PUSH,
    TD,
    TF,
    B,
    C,
    ControllerFamily,
    ControllerResponses,
)
from tankloop.tuner.optimal.laplace_inversion import Inversion

_ROUNDED_CORNER = 0.01  # of |x| at x = 0, relative to the root mean square of all x
_STRAY_FLOOR = 0.1  # of the set-point IAE, added so that a perfect response has a finite logarithm
_EVERY = slice(None)


def error_rows(loop: AdjointLoop, times: Inversion, at: slice, *, sharp: bool) -> Rows:
    """The fields of `Errors`. `at` selects the loop's points that belong to `times`.

    `sharp` counts every kick in full, which takes longer.
    """
    s, plant, own = times.s[:, None, None], loop.plant[at], loop.identity[..., None]

    def through_error(slopes: Floats) -> Floats:
        weights = loop.through_plant(-times.adjoint(slopes) / s, at)
        return loop.gradient(weights, at, setpoint=True)

    error = times.increments((loop.identity - loop.tracking[at]) / s)
    setpoint, by_error = _variation(error)
    by_setpoint = through_error(by_error)

    load, slopes = _variation(times.increments(product(loop.sensitivity[at], plant) / s))
    on_outputs = product(times.adjoint(slopes) / s, plant.mT)
    by_load = loop.gradient(loop.through_plant(on_outputs, at), at, setpoint=False)

    beyond = np.minimum(error, 0) * own
    across, slopes = _variation(error, where=1 - own)
    stray = _STRAY_FLOOR * setpoint - beyond.sum() + across
    by_stray = _STRAY_FLOOR * by_setpoint + through_error(np.sign(beyond) + slopes)

    travel, by_travel = (_sharp_travel if sharp else _travel)(loop, times, at)
    gradients = np.concatenate([by_setpoint, by_load, by_travel, by_stray])
    return np.array([setpoint, load, travel, stray]), gradients


def _travel(loop: AdjointLoop, times: Inversion, at: slice) -> tuple[float, Floats]:
    travel, slopes = _variation(times.increments(loop.effort[at]))
    return travel, loop.gradient(times.adjoint(slopes), at, setpoint=True)


def _sharp_travel(loop: AdjointLoop, times: Inversion, at: slice) -> tuple[float, Floats]:
    """Smoothing cuts the peak off a kick, so the jumps are taken out and added in closed form."""
    controller = loop.controller
    nothing = np.zeros_like(loop.plant[at])
    jumps = AdjointLoop(nothing, ControllerResponses(controller, times.s, instant=True))
    between, slopes = _variation(times.increments(loop.effort[at] - jumps.effort))
    weights = times.adjoint(slopes)
    gradient = loop.gradient(weights, at, setpoint=True)
    gradient -= jumps.gradient(weights, _EVERY, setpoint=True)
    total, by_total = _sum_of_jumps(controller)
    return between + total, gradient + by_total


def _sum_of_jumps(controller: ControllerFamily) -> tuple[float, Floats]:
    """Each loop's first kick, times the magnitudes along every path through the decoupler."""
    kp, td, tf, b, c, push = controller.loops[[KP, TD, TF, B, C, PUSH]]
    weight, gain = b + c * td / tf, abs(kp) * (1 + push)
    kicks = gain * weight
    passed, identity = abs(controller.instant), np.eye(controller.size)
    paths = np.linalg.inv(identity - passed) if controller.inverted else identity + passed
    onward = paths.sum(axis=0)
    loops, cross = np.zeros_like(controller.loops), np.zeros_like(controller.cross)
    loops[[TD, TF, B, C]] = onward * gain * [c / tf, -c * td / tf**2, np.ones_like(b), td / tf]
    loops[KP], loops[PUSH] = onward * kicks / kp, onward * abs(kp) * weight
    by_passed = np.outer(onward, paths @ kicks) if controller.inverted else kicks
    cross[[GAIN, BOOST]] = by_passed * np.sign(controller.instant)
    return float(onward @ kicks), np.concatenate([loops.ravel(), cross.ravel()])


def _variation(increments: Floats, where: Floats | float = 1.0) -> tuple[float, Floats]:
    """Σ where · |x| and its derivatives, with the corners rounded for a gradient method."""
    squares, scale = increments**2, _ROUNDED_CORNER**2 / increments.size
    corner = math.sqrt(scale * squares.sum())
    magnitudes = np.sqrt(squares + corner**2)
    slopes, excess = where / magnitudes, magnitudes - corner
    through_corner = -(slopes * excess).sum() * scale / corner
    return float((where * excess).sum()), increments * (slopes + through_corner)
