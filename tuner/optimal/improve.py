"""`--improve`: the least set-point error that gives up nothing of what a given design has."""

import math
from dataclasses import replace
from itertools import permutations

import numpy as np

from tankloop.config.design import Design
from tankloop.config.errors import InputError
from tankloop.config.plant import Plant
from tankloop.config.transfer import ONE, Transfer, response
from tankloop.tuner.analysis import DEFAULT_WEIGHT, stability
from tankloop.tuner.methods.options import DEFAULT_NOISE_FACTOR, DEFAULT_TRAVEL_FACTOR, Options
from tankloop.tuner.optimal.controller import GAIN, LAG, ROWS, ControllerFamily
from tankloop.tuner.optimal.descent import as_candidate
from tankloop.tuner.optimal.exact_figures import DesignFigures, figures_on
from tankloop.tuner.optimal.formulation import Formulation, pose, shape_for
from tankloop.tuner.optimal.goal import UNLIMITED, Errors, Goal
from tankloop.tuner.optimal.problem import Problem
from tankloop.tuner.optimal.search_space import shortest_lags
from tankloop.tuner.optimal.starts import fit_element

# The small weight on load error only settles ties.
_WEIGHTS = Errors(setpoint=1.0, load=0.01, travel=0.0, stray=0.0)
_SETPOINT_WEIGHTS = (0.0, 4.0)  # the limit on travel is what holds them back
_MOST_PUSH = 4.0
# No design has an Ms below 1 or a σ̄(WT) below |W(0)|. A limit right on that floor leaves no room.
_ABOVE_FLOOR = 1.0008


def reference_figures(
    plants: list[Plant], design: Design, weight: Transfer | None
) -> DesignFigures:
    for plant in plants:
        verdict = stability(plant, design)
        if not verdict.sound:
            raise InputError(
                f"the design to improve is unstable on this plant: {verdict.reason}. "
                "It has no scores to beat, so tune without --improve."
            )
    for number, loop in enumerate(design.loops, 1):
        if math.isfinite(loop.feedback.dc_gain):
            raise InputError(
                f"loop {number} of the design to improve has no integral action, so its errors "
                "never end and have no IAE to beat. Give it a ki, or tune without --improve."
            )
    return figures_on(plants, design, weight or DEFAULT_WEIGHT, errors=True)


def improving_formulation(
    plants: list[Plant], design: Design, had: DesignFigures, options: Options
) -> Formulation:
    noise_gain = had.noise_gain * (options.noise_factor or DEFAULT_NOISE_FACTOR)
    travel = had.travel * (options.travel_factor or DEFAULT_TRAVEL_FACTOR)
    weight = options.weight or DEFAULT_WEIGHT
    goal = Goal(
        weights=_WEIGHTS,
        ms=min(max(had.ms, _ABOVE_FLOOR), options.ms or math.inf),
        noise_gain=min(noise_gain, options.noise_gain or math.inf),
        most=UNLIMITED._replace(load=had.load, travel=travel),
        uncertainty=weight,
        robustness=max(had.robustness, _ABOVE_FLOOR * abs(weight.dc_gain)),
        roll_off=False,
    )
    shape = shape_for(plants[0], options)
    if not options.rig:
        shape = replace(shape, b=_SETPOINT_WEIGHTS, c=_SETPOINT_WEIGHTS, push=_MOST_PUSH)
    formulation = pose(plants, options, goal, shape)
    if is_shape_given(options):
        return formulation
    seed = as_candidate(formulation.problem, _nearest(formulation.problem, design), shape)
    return replace(formulation, seeds=(seed,) if seed else ())


def is_shape_given(options: Options) -> bool:
    """If so, the design to improve may not be of that shape, and cannot take part itself."""
    return bool(options.pairing or options.decoupler or options.controller)


def _nearest(problem: Problem, design: Design) -> ControllerFamily:
    """The design as a member of the family that is searched: without filters, and refitted."""
    n, inverted, matrix = design.size, design.structure == "inverted", design.matrix
    loops, cross = np.zeros((ROWS, n)), np.zeros((4, n, n))
    for i, (loop, shortest) in enumerate(zip(design.loops, shortest_lags(problem), strict=True)):
        gain = (matrix[i][i] * loop.filter).dc_gain
        kp = loop.kp or loop.ki * shortest
        lag = max(0.0, -sum(1 / loop.measurement_filter.poles).real)
        _, push, tr, _ = _first_order(loop.setpoint_filter, 10 * shortest) or (1, 0, shortest, 0)
        td, tf = max(0.0, loop.kd / kp), max(loop.tf, shortest)
        loops[:, i] = gain * kp, gain * loop.ki, td, tf, loop.b, loop.c, lag, push, tr
    cross[LAG] = problem.scales.slowest
    values = response(matrix, 1j * problem.w)
    for i, j in permutations(range(n), 2):
        element = matrix[i][j]
        if (exact := _first_order(element, problem.scales.slowest)) and matrix[j][j] == ONE:
            cross[:, i, j] = exact
        elif element:
            ideal = values[:, i, j] / (1 if inverted else values[:, j, j])
            cross[GAIN:, i, j] = ideal[0].real, *fit_element(problem, ideal, [i, j])
    return ControllerFamily(design.driven_inputs, inverted, loops, cross)


def _first_order(element: Transfer, idle_lag: float) -> tuple[float, float, float, float] | None:
    """The gain, boost, lag and delay of an element that has no more to it."""
    if len(element.terms) != 1 or element.terms[0].order > 1:
        return None
    (term,) = element.terms
    lag = term.den[0] if term.order else idle_lag
    return element.dc_gain, term.feedthrough - element.dc_gain, lag, term.delay
