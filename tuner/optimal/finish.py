"""From the winner of the search to a controller worth reading that meets its limits everywhere."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import permutations

import numpy as np
from numpy.typing import NDArray

from config.transfer import Floats
from tuner.optimal.controller import BOOST, DELAY, GAIN, LAG, TD, TF, TM, B, C, Controller
from tuner.optimal.descent import Candidate, assess, descend
from tuner.optimal.goal import MARGIN, Errors
from tuner.optimal.problem import Problem
from tuner.optimal.race import effort
from tuner.optimal.starts import within_limits

Mask = NDArray[np.bool_]

_NEGLIGIBLE = 0.002  # of the cost, for each part that is dropped
_REPAIRABLE = 0.005  # of the limits, for all of them together
_DENSITY = 12
_EXCHANGES = 8
_TOLERANCE = MARGIN / 3


def simplified(problem: Problem, candidate: Candidate) -> tuple[Candidate, Mask]:
    """Drop each part that does next to nothing. The mask marks what must now stay as it is."""
    held = np.zeros(len(candidate.controller.values), dtype=bool)
    allowed = candidate.result.violation + _REPAIRABLE
    for zeroed, idle in _parts(candidate.controller):
        values = candidate.controller.values
        values[zeroed] = 0
        found = assess(problem, candidate.controller.with_values(values), candidate.shape)
        if (
            found
            and found.result.cost < candidate.result.cost + _NEGLIGIBLE
            and found.result.violation < allowed
        ):
            candidate = found
            held[[*zeroed, *idle]] = True
    return candidate, held


def _parts(controller: Controller) -> Iterator[tuple[list[int], list[int]]]:
    """The parameters whose zero removes a part, and those that then have no effect."""
    index = controller.with_values(np.arange(len(controller.values)))
    for i, j in permutations(range(controller.size), 2):
        element = index.cross[:, i, j]
        yield list(element[[GAIN, BOOST]]), list(element[[LAG, DELAY]])
        yield [element[BOOST]], [element[LAG]]
        yield [element[DELAY]], []
    for loop in index.loops.T:
        yield [loop[TD]], [loop[TF], loop[C]]
        for row in B, C, TM:
            yield [loop[row]], []


def secured(problem: Problem, candidate: Candidate, held: Mask) -> tuple[Problem, Candidate | None]:
    """Meet the limits between the frequencies of the search too.

    Peaks that a much finer grid finds are added to the search's own, in the manner of an exchange
    method (Hettich and Kortanek, 1993).
    """
    fine = problem.with_frequencies(problem.scales.frequencies(_DENSITY))
    found: Candidate | None = candidate
    for exchange in range(_EXCHANGES):
        controller = candidate.controller
        peaks = _peaks_over_limit(fine, controller)
        problem = problem.with_frequencies(np.concatenate([problem.w, peaks]))
        found = assess(problem, controller, candidate.shape)
        found = found or within_limits(problem, controller, candidate.shape)
        if found is None or (exchange and found.result.violation < _TOLERANCE):
            break
        if exchange < 2:
            found = descend(problem, found, effort(problem, 40), held)
        candidate = _restored(problem, found, held)
    return problem, found


def _peaks_over_limit(fine: Problem, controller: Controller) -> Floats:
    gains = np.pad(fine.gains(controller), [(0, 0), (1, 1)])
    middle = gains[:, 1:-1]
    peaks = (middle > 1) & (middle >= gains[:, :-2]) & (middle > gains[:, 2:])
    return np.asarray(fine.w[peaks.any(axis=0)])


def _restored(problem: Problem, candidate: Candidate, held: Mask) -> Candidate:
    """Without a cost, each step of the solver is the shortest one towards the limits."""
    if candidate.result.violation < _TOLERANCE / 2:
        return candidate
    costless = problem.with_goal(replace(problem.goal, weights=Errors(0, 0, 0, 0)))
    return descend(costless, replace(candidate, result=replace(candidate.result, cost=0)), 30, held)
