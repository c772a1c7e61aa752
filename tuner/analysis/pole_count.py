"""A loop's unstable poles with exact delays, by the generalised Nyquist criterion.

Z = P - (turns of det(I + E(s))), with E the gain once round the loop (MacFarlane and
Postlethwaite 1977). The path runs just left of the imaginary axis, so integrators need no detour
and a closed-loop pole on the axis counts as unstable. It ends where a bound shows that E can turn
no more. A loop whose gain does not fall off is of neutral type, and is held to strong stability:
small changes of its delays must not upset it (Hale and Verduyn Lunel 2002).
"""

import math
from collections.abc import Callable

import numpy as np

from tankloop.config.arrays import Complexes, Floats
from tankloop.config.transfer import Transfer
from tankloop.tuner.analysis.elements import (
    flat,
    instant_gain,
    terms,
)
from tankloop.tuner.analysis.frequency import crossovers, log_grid, resonances
from tankloop.tuner.analysis.loop import BlockDiagram, ClosedLoop
from tankloop.tuner.analysis.stacks import determinant, spectral_radius
from tankloop.tuner.analysis.winding import MAX_POINTS, turning

_SHIFTS = np.logspace(-8, -2, 7)  # of the path, relative to the loop's lowest frequency
_LARGEST_GAIN = 1e12  # beside which the I of I + E is not yet lost to rounding
_PHASE_DRAWS = 512
_RoundTrip = Callable[[BlockDiagram], Complexes]


class UncountableError(Exception):
    """The loop is not stable, for a reason other than a finite number of poles."""


def count_poles(loop: ClosedLoop, round_trip: _RoundTrip, open_loop: int) -> int:
    """The zeros of det(I + E) that do not decay, given how many such poles the blocks have."""
    marks = [*loop.corners, *(crossovers(loop) or ())]
    shift = _shift(loop, round_trip, min(marks))
    sharp = resonances([*flat(loop.plant.g), *flat(loop.decoupler), *loop.filters], shift)
    w = np.union1d(log_grid(shift / 10, max(marks) * 1e7, 12), sharp)
    identity = np.eye(loop.size)
    instant = identity + round_trip(loop.instant)[0].real
    if not abs(np.linalg.det(instant)) > 1e-12:
        raise UncountableError("has no solution: it feeds back at once with a gain of 1")
    top = _last_turn(loop, round_trip, np.linalg.inv(instant), w)
    path = 1j * np.union1d(w[w < top], _through_ripple(loop, top)) - shift
    angle = turning(lambda s: determinant(identity + round_trip(loop.at(s))), path)
    if angle is None:
        raise UncountableError("is on the edge of stability, or its gain is far too high")
    # From here on every eigenvalue stays in the right half-plane, and returns to 1.
    rest = np.linalg.solve(instant, identity + round_trip(loop.at(path[-1]))[0])
    return open_loop - round((angle - float(np.angle(np.linalg.eigvals(rest)).sum())) / math.pi)


def _shift(loop: ClosedLoop, round_trip: _RoundTrip, lowest: float) -> float:
    """The least that will do. Integrators in both plant and controller make E very large."""
    shifts = _SHIFTS * lowest
    if loop.size == 1 or not any(term.integrators > 0 for term in terms(flat(loop.plant.g))):
        return float(shifts[0])
    too_large = spectral_radius(round_trip(loop.at(-shifts[:-1]))) > _LARGEST_GAIN
    return float(shifts[too_large.sum()])


def _through_ripple(loop: ClosedLoop, top: float) -> Floats:
    """Frequencies from 0 to `top`, close enough that no delay turns det(I + E) unseen.

    Where a slow loop's delay and a fast loop's bandwidth would take too many, the steps widen.
    """
    needed, most = math.ceil(top * loop.delay * loop.size / 0.7), MAX_POINTS // loop.size // 2
    if needed <= most:
        return np.linspace(0, top, needed + 2)
    even = top * most / needed
    return np.append(np.linspace(0, even, most), np.geomspace(even, top, most))


def _last_turn(loop: ClosedLoop, round_trip: _RoundTrip, undo: Floats, w: Floats) -> float:
    """A frequency above which E stays too near its instant part to turn det(I + E) again."""
    bound = spectral_radius(np.abs(undo) @ _departure(loop, round_trip, w))
    limit = (1 + bound[-1]) / 2
    if bound[-1] >= 1:
        gain = _neutral_gain(loop, round_trip, undo)
        if gain >= 1 - 1e-9:
            raise UncountableError(
                f"is unstable at high frequency: its gain through a delay stays at {gain:.3g}, "
                "and must fall below 1"
            )
        limit = bound[-1] + (1 - gain) / 4
    above = np.flatnonzero(bound >= limit)
    if len(above) and above[-1] >= len(w) - 3:
        raise UncountableError("has a gain that is far too high")
    return float(w[above[-1] + 1] if len(above) else min(loop.corners))


def _departure(loop: ClosedLoop, round_trip: _RoundTrip, w: Floats) -> Complexes:
    """An entrywise bound on |E(jw) - instant part of E| that holds whatever the delays' phases."""
    s = np.asarray(1j * w, dtype=complex)

    def size(element: Transfer) -> Complexes:
        instant = instant_gain(element)
        parts = (abs(term(s) - (0 if term.delay else instant)) for term in element.terms)
        # A last point stands for the instant parts alone.
        return np.asarray(np.append(sum(parts, 0 * s), 0j) + abs(instant))

    loops = [
        each.changed(kp=abs(each.kp), ki=abs(each.ki)) if min(each.kp, each.ki) < 0 else each
        for each in loop.design.loops
    ]
    blocks = ClosedLoop(loop.plant, loop.design.model_copy(update={"loops": loops})).blocks(size)
    total = abs(
        round_trip(
            BlockDiagram(
                blocks.plant, blocks.direct, -blocks.cross, blocks.feedback, blocks.feedforward
            )
        )
    )
    return np.asarray(total[:-1] - total[-1], dtype=complex)


def _neutral_gain(loop: ClosedLoop, round_trip: _RoundTrip, undo: Floats) -> float:
    """The largest loop gain at infinite frequency, over seeded draws of the delays' phases."""
    random = np.random.default_rng(0)

    def drawn(element: Transfer) -> Complexes:
        value = np.full(_PHASE_DRAWS, instant_gain(element), dtype=complex)
        for term in element.terms:
            if term.delay:
                value += term.feedthrough * np.exp(2j * np.pi * random.random(_PHASE_DRAWS))
        return value

    identity = np.eye(loop.size)
    return float(
        spectral_radius(undo @ (identity + round_trip(loop.blocks(drawn))) - identity).max()
    )
