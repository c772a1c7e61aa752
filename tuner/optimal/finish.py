"""From the winner of the search to a design in round numbers that meets its limits everywhere."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tankloop.config.design import Design
from tankloop.tuner.optimal.controller import ControllerFamily
from tankloop.tuner.optimal.descent import Candidate, as_candidate, descend
from tankloop.tuner.optimal.exact_figures import DesignFigures, exact_figures
from tankloop.tuner.optimal.formulation import Formulation
from tankloop.tuner.optimal.goal import Errors, Goal
from tankloop.tuner.optimal.problem import Problem
from tankloop.tuner.optimal.simplify import simplified
from tankloop.tuner.optimal.starts import within_limits
from tankloop.tuner.optimal.structure_search import effort

_TOLERANCE = 2e-4
_DENSITY = 12
_POLISHES = 2
_ROUNDS = 10
_DIGITS = (4, 6)


class Finished(NamedTuple):
    design: Design
    merit: float  # on the problem of the search


def finished(formulation: Formulation, candidate: Candidate) -> Finished | None:
    """The design, once the analysis, which shares no grid with the search, finds the promise kept.

    Peaks that lie between the frequencies of the search are added to them, round by round, in the
    manner of an exchange method (Hettich and Kortanek, 1993).
    """
    problem, promise = formulation.problem, formulation.promise
    candidate, held = simplified(problem, candidate)
    fine = problem.with_frequencies(problem.scales.frequencies(_DENSITY))
    for number in range(_ROUNDS):
        if number == _POLISHES:
            problem = problem.with_goal(_limits_alone(problem.goal, promise))
        problem = _with_missed_peaks(problem, fine, candidate.controller)
        found = as_candidate(problem, candidate.controller, candidate.shape)
        found = found or within_limits(problem, candidate.controller, candidate.shape)
        if found is None:
            return None
        if number >= _POLISHES and found.result.violation > _TOLERANCE:
            candidate = descend(problem, found, effort(problem, 30), held)
            continue
        design, figures = _rounded(formulation, found.controller)
        if number >= _POLISHES and figures and figures.keep(promise):
            final = as_candidate(formulation.problem, found.controller, found.shape)
            return Finished(design, final.merit if final else math.inf)
        if figures:
            problem = problem.with_goal(_corrected(problem, found, figures, promise))
        found = as_candidate(problem, found.controller, found.shape) or found
        candidate = descend(problem, found, effort(problem, 40), held)
    return None


def _limits_alone(goal: Goal, promise: Goal) -> Goal:
    """Without a cost, each step of the solver is the shortest one towards the limits."""
    most = np.where(np.isfinite(promise.most), goal.most, np.inf)
    return replace(goal, weights=Errors(0, 0, 0, 0), jitter_price=0.0, most=Errors(*most))


def _with_missed_peaks(problem: Problem, fine: Problem, controller: ControllerFamily) -> Problem:
    gains = np.pad(fine.with_goal(problem.goal).ratios(controller), [(0, 0), (1, 1)])
    middle = gains[:, 1:-1]
    peaks = (middle > 1) & (middle >= gains[:, :-2]) & (middle > gains[:, 2:])
    return problem.with_frequencies(np.concatenate([problem.w, fine.w[peaks.any(axis=0)]]))


def _rounded(
    formulation: Formulation, controller: ControllerFamily
) -> tuple[Design, DesignFigures | None]:
    """With the fewest digits that keep the promise, or with the most if none do."""
    for digits in _DIGITS:
        design = controller.design(formulation.checked[0].time_unit, digits)
        figures = exact_figures(formulation.checked, design, formulation.promise)
        if figures and figures.keep(formulation.promise):
            break
    return design, figures


def _corrected(
    problem: Problem, candidate: Candidate, figures: DesignFigures, promise: Goal
) -> Goal:
    """Move the limits of the search by as much as its own estimates were out."""
    goal, estimate = problem.goal, candidate.result.errors
    if np.isfinite(promise.most).any():
        most = promise.with_margin().most
        goal = replace(
            goal,
            most=most._replace(
                load=most.load * estimate.load / figures.load,
                travel=most.travel * estimate.travel / figures.travel,
            ),
        )
    if candidate.result.violation > _TOLERANCE:
        return goal
    return replace(
        goal,
        ms=goal.ms * min(1, promise.ms / figures.ms),
        noise_gain=goal.noise_gain * min(1, promise.noise_gain / figures.noise_gain),
        robustness=goal.robustness * min(1, promise.robustness / figures.robustness),
    )
