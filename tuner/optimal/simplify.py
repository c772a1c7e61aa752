"""Parts of a controller that do next to nothing are dropped, so that people can read the rest."""

from collections.abc import Iterator
from itertools import permutations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tankloop.tuner.optimal.controller import BOOST, DELAY, GAIN, LAG, PUSH, TD, TF, TM, TR, B, C
from tankloop.tuner.optimal.descent import Candidate, as_candidate, descend
from tankloop.tuner.optimal.problem import Problem
from tankloop.tuner.optimal.structure_search import effort

_WORTH_A_KIND = 0.01  # of the cost, for all parts of one kind, once the rest has adapted
_BEYOND_ADAPTING = 0.3
_WORTH_A_PART = 0.002  # of the cost, for a single part
_REPAIRABLE = 0.005  # of the limits, for all single parts together

_Places = NDArray[np.intp]


class _Part(NamedTuple):
    """Places in a controller's `values`: those whose zero removes it, and those then idle."""

    zeroed: _Places
    idle: _Places
    cancels: bool = False  # in place of zero, take minus the idle parameter

    def removed(self, problem: Problem, candidate: Candidate) -> Candidate | None:
        values = candidate.controller.values
        values[self.zeroed] = -values[self.idle] if self.cancels else 0
        return as_candidate(problem, candidate.controller.with_values(values), candidate.shape)

    def holding(self, held: NDArray[np.bool_]) -> NDArray[np.bool_]:
        held = held.copy()
        held[self.zeroed] = held[self.idle] = True
        return held


def simplified(problem: Problem, candidate: Candidate) -> tuple[Candidate, NDArray[np.bool_]]:
    """The simpler controller, and a mask of the parameters that must now stay as they are."""
    held = np.zeros(len(candidate.controller.values), dtype=bool)
    numbered = candidate.controller.with_values(np.arange(len(held), dtype=float))
    loops, cross = numbered.loops.astype(np.intp), numbered.cross.astype(np.intp)
    for kind in _parts(loops, cross):
        found = kind.removed(problem, candidate)
        if found and candidate.merit < found.merit < candidate.merit + _BEYOND_ADAPTING:
            found = descend(problem, found, effort(problem, 25), kind.holding(held))
        if found and found.merit < candidate.merit + _WORTH_A_KIND:
            candidate, held = found, kind.holding(held)
    allowed = candidate.result.violation + _REPAIRABLE
    for part in _single_parts(loops, cross):
        found = None if held[part.zeroed].all() else part.removed(problem, candidate)
        if (
            found
            and found.result.cost < candidate.result.cost + _WORTH_A_PART
            and found.result.violation < allowed
        ):
            candidate, held = found, part.holding(held)
    return candidate, held


def _parts(loops: _Places, cross: _Places) -> Iterator[_Part]:
    """The parts of these loops and elements, kind by kind."""
    for places, zeroed, idle in (
        (cross, [GAIN, BOOST], [LAG, DELAY]),
        (cross, [BOOST], [LAG]),
        (cross, [DELAY], []),
        (loops, [TD], [TF, C]),
        (loops, [PUSH], [TR]),
        (loops, [TM], []),
        (loops, [C], []),
        (loops, [B], []),
    ):
        if places.size:
            yield _Part(places[zeroed].ravel(), places[idle].ravel())


def _single_parts(loops: _Places, cross: _Places) -> Iterator[_Part]:
    nothing = np.zeros(0, dtype=np.intp)
    for i, j in permutations(range(loops.shape[1]), 2):
        element = cross[:, i, j]
        yield from _parts(nothing, element)
        yield _Part(element[[BOOST]], element[[GAIN]], cancels=True)  # the lead alone
    for loop in loops.T:
        yield from _parts(loop, nothing)
