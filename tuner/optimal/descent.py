"""A local search by sequential quadratic programming (Kraft, 1988) that keeps its best point."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import Bounds, minimize

from tankloop.config.arrays import Floats
from tankloop.tuner.optimal.controller import ControllerFamily
from tankloop.tuner.optimal.problem import Evaluation, Problem
from tankloop.tuner.optimal.search_space import Shape, Space

_PENALTY = 5.0  # on the largest excess, when points are ranked
_UNSTABLE = 10.0  # added to the cost, so that the line search backs away
_CONVERGED = 1e-5


@dataclass(frozen=True)
class Candidate:
    """A stable controller, with the freedom that it has and how well it does."""

    controller: ControllerFamily
    shape: Shape
    result: Evaluation

    @property
    def merit(self) -> float:
        return self.result.cost + _PENALTY * self.result.violation


def as_candidate(problem: Problem, controller: ControllerFamily, shape: Shape) -> Candidate | None:
    result = problem.evaluate(controller)
    return Candidate(controller, shape, result) if result else None


def descend(
    problem: Problem, start: Candidate, budget: int, held: NDArray[np.bool_] | None = None
) -> Candidate:
    """The best controller met within `budget` evaluations. `held` parameters do not move."""
    while budget > 0:
        run = _Run(problem, start, Space(problem, start.controller, start.shape, held), budget)
        run.solve()
        budget, gained, start = run.budget, start.merit - run.best.merit, run.best
        # The solver stalls at corners, where a fresh estimate of the curvature often frees it.
        if gained < 100 * _CONVERGED:
            break
    return start


class _SpentError(Exception):
    pass


class _Run:
    """One call of the solver, which asks for cost, limits and gradients one by one."""

    def __init__(self, problem: Problem, start: Candidate, space: Space, budget: int) -> None:
        self.best, self.budget = start, budget
        self._problem, self._space = problem, space
        self._last = start
        self._z: Floats | None = None
        self._stable = True

    def solve(self) -> None:
        space = self._space
        limits = {
            "type": "ineq",
            "fun": lambda z: -self._at(z).excess,
            "jac": lambda z: -self._by_coordinates(self._at(z).excess_gradient),
        }
        try:
            minimize(
                lambda z: self._at(z).cost + _UNSTABLE * (not self._stable),
                np.zeros(len(space.lowest)),
                jac=lambda z: self._by_coordinates(self._at(z).cost_gradient),
                method="SLSQP",
                bounds=Bounds(space.lowest, space.highest),
                constraints=limits,
                options={"maxiter": self.budget, "ftol": _CONVERGED},
            )
        except _SpentError:
            return

    def _at(self, z: Floats) -> Evaluation:
        """The evaluation at z or, where the loop is unstable, the last stable one."""
        if self._z is None or not np.array_equal(z, self._z):
            if self.budget == 0:
                raise _SpentError
            self.budget -= 1
            self._z = z.copy()
            found = as_candidate(self._problem, self._space.controller(z), self.best.shape)
            self._stable = found is not None
            if found:
                self._last = found
                self.best = min(self.best, found, key=lambda candidate: candidate.merit)
        return self._last.result

    def _by_coordinates(self, gradient: Floats) -> Floats:
        stretch = self._space.stretch(self._last.controller)
        return np.ascontiguousarray(gradient[..., self._space.free] * stretch)
