"""The goal when there is no design to improve: calm for a rig, and for a plant better than PI."""

import math
from dataclasses import replace

from tankloop.config.digits import significant
from tankloop.config.errors import InputError
from tankloop.config.plant import Plant
from tankloop.tuner.analysis.integrators import integrates
from tankloop.tuner.methods.options import DEFAULT_MS, Options
from tankloop.tuner.optimal.descent import Candidate, descend
from tankloop.tuner.optimal.formulation import Formulation, plain_noise_gain, pose, shape_for
from tankloop.tuner.optimal.goal import MARGIN, UNLIMITED, Errors, Goal
from tankloop.tuner.optimal.noise_limits import noise_limits
from tankloop.tuner.optimal.problem import Problem
from tankloop.tuner.optimal.starts import released, start
from tankloop.tuner.optimal.structure_search import effort

_PLANT_WEIGHTS = Errors(setpoint=0.6, load=0.4, travel=0.03, stray=0.0)
_INTEGRATOR_WEIGHTS = _PLANT_WEIGHTS._replace(stray=0.3)  # a closed tank keeps its overshoot
_RIG_WEIGHTS = Errors(setpoint=0.7, load=0.3, travel=0.1, stray=0.3)
_SETPOINT_ONLY = Errors(setpoint=1.0, load=0.0, travel=0.0, stray=0.0)
_JITTER_PRICE = 0.1  # a pump is only shaken where that buys something

# Limits on the noise gain, in multiples of what the slowest of loops has.
_LOWEST, _MODEST, _GENEROUS, _UNHINDERED = 10.0, 20.0, 200.0, 1e7
_OVER_BEST_PI = 5.0
_AT_LIMIT = 0.95

# Shares of the best PI design's set-point IAE.
_CLEARLY_BETTER, _TIED = 0.95, 0.98
_TIE_BREAKING_PUSH = 0.5


def default_formulation(plants: list[Plant], options: Options) -> Formulation:
    if options.weight and abs(options.weight.dc_gain) >= 1:
        raise InputError(
            f"--weight is {abs(options.weight.dc_gain):g} at steady state. No loop with integral "
            "action bears an uncertainty of 100% there, so it must be below 1."
        )
    shape = shape_for(plants[0], options)
    weights = _INTEGRATOR_WEIGHTS if integrates(plants[0]) else _PLANT_WEIGHTS
    goal = Goal(
        weights=_RIG_WEIGHTS if options.rig else weights,
        ms=options.ms or DEFAULT_MS,
        noise_gain=options.noise_gain or math.inf,
        uncertainty=options.weight,
        robustness=1.0 if options.weight else math.inf,
    )
    if options.rig:
        limits = noise_limits(plants, options.rig)
        goal = replace(goal, noise_limits=limits, jitter_price=_JITTER_PRICE)
        return pose(plants, options, goal, shape)
    options.progress("finding the best PI design to start from")
    for limit in _noise_gain_limits(plants, options):
        formulation = pose(plants, options, replace(goal, noise_gain=limit), shape)
        plain = _best_pi(formulation, options)
        if plain and _is_held_by_ms(formulation.problem, plain):
            break
    if plain is None:
        return formulation
    return _beating(plain, formulation if options.noise_gain else _scaled_to(plain, formulation))


def _noise_gain_limits(plants: list[Plant], options: Options) -> list[float]:
    """Limits to try until Ms is what holds a PI design back. The last one serves if it never is."""
    if options.noise_gain:
        return [options.noise_gain]
    delayed = all(g.delay for row in plants[0].g for g in row if g)
    multiples = [_GENEROUS, _UNHINDERED, _GENEROUS] if delayed else [_GENEROUS, _MODEST]
    return [significant(multiple * plain_noise_gain(plants), 2) for multiple in multiples]


def _best_pi(formulation: Formulation, options: Options) -> Candidate | None:
    """With a static decoupler, and for set points alone unless these need no integral action."""
    problem = formulation.problem
    if not problem.scales.integrators:
        problem = problem.with_goal(replace(problem.goal, weights=_SETPOINT_ONLY))
    inverted = options.decoupler == "inverted"
    plain = start(problem, formulation.pairings[0], formulation.shape.plain(), inverted=inverted)
    return plain and descend(problem, plain, effort(problem, 80))


def _is_held_by_ms(problem: Problem, candidate: Candidate) -> bool:
    ms, noise_gain = problem.peaks(candidate.controller)
    return ms > _AT_LIMIT * problem.goal.ms and noise_gain < _AT_LIMIT * problem.goal.noise_gain


def _scaled_to(plain: Candidate, formulation: Formulation) -> Formulation:
    """With a limit on the noise gain that is in proportion to that of the best PI design."""
    problem = formulation.problem
    lowest = _LOWEST * plain_noise_gain(list(problem.plants))
    limit = significant(max(lowest, _OVER_BEST_PI * problem.peaks(plain.controller)[1]), 2)
    promise = replace(formulation.promise, noise_gain=min(formulation.promise.noise_gain, limit))
    return replace(formulation, promise=promise, problem=problem.with_goal(promise.with_margin()))


def _beating(plain: Candidate, formulation: Formulation) -> Formulation:
    """Ask for less error than the best PI design has, by no more than a short search attains."""
    problem, shape, mark = formulation.problem, formulation.shape, plain.result.errors
    # Round an integrator a plain PI always overshoots, so it is no mark to go by.
    if plain.result.violation < MARGIN and not problem.scales.integrators:
        most = UNLIMITED._replace(setpoint=mark.setpoint, load=mark.load)
        tracking = problem.with_goal(replace(problem.goal, weights=_SETPOINT_ONLY, most=most))
        for shape in formulation.shape, replace(formulation.shape, push=_TIE_BREAKING_PUSH):
            plain = descend(tracking, released(tracking, plain, shape), effort(problem, 20))
            # For a plain lag no feedback beats PI, and only a lead on the set point can.
            if (attained := plain.result.errors.setpoint / mark.setpoint) < _TIED:
                break
        asked = mark.setpoint * max(_CLEARLY_BETTER, (1 + attained) / 2)
        problem = problem.with_goal(replace(problem.goal, most=most._replace(setpoint=asked)))
    return replace(
        formulation, problem=problem, shape=shape, seeds=(released(problem, plain, shape),)
    )
