"""From a plant and the user's options to a problem, and the controllers that set out on it."""

import math
from dataclasses import dataclass, replace

import numpy as np

from config.errors import InputError
from config.plant import Plant
from config.transfer import Floats
from tuner.methods.options import DEFAULT_MS, Options
from tuner.optimal import scales
from tuner.optimal.calm import calm_limits
from tuner.optimal.descent import Candidate, descend
from tuner.optimal.goal import MARGIN, UNLIMITED, Errors, Goal
from tuner.optimal.inversion import inversion
from tuner.optimal.problem import Problem
from tuner.optimal.race import effort
from tuner.optimal.space import SHORTEST_LAG, Shape
from tuner.optimal.starts import likely_pairings, released, start

_PLANT_WEIGHTS = Errors(setpoint=0.6, load=0.4, travel=0.03, stray=0.0)
_RIG_WEIGHTS = Errors(setpoint=0.7, load=0.3, travel=0.1, stray=0.3)
_JITTER_PRICE = 0.1  # a pump is only shaken where that buys something
_RIG_BOOST = 1.5
_SETPOINT_ONLY = Errors(setpoint=1.0, load=0.0, travel=0.0, stray=0.0)

# The default limit on the noise gain, in multiples of the least that integral action needs.
_LEAST_NOISE_LIMIT = 10.0
_MODEST = 20.0
_GENEROUS = 200.0
_OVER_BEST_PI = 5.0
_HELD_BY_MS = 0.9  # a PI design that uses less of the limit than this is not held back by it

_MOST_PAIRINGS = 2
_DYNAMIC_UP_TO = 6  # loops; a larger plant gets a static decoupler unless asked otherwise
_HARMONICS = 32
_HORIZON = 10.0  # times the slowest response; what comes later is still counted, in one sum


@dataclass(frozen=True)
class Brief:
    checked: list[Plant]  # the promise holds on these; the search may leave some of them out
    promise: Goal  # what the design must meet; the problem's own goal may ask for more
    problem: Problem
    shape: Shape
    pairings: list[tuple[int, ...]]
    seeds: tuple[Candidate, ...] = ()  # entrants that are ready made


def default_brief(plants: list[Plant], options: Options) -> Brief:
    if options.weight and abs(options.weight.dc_gain) >= 1:
        raise InputError(
            f"--weight is {abs(options.weight.dc_gain):g} at steady state. No loop with integral "
            "action bears an uncertainty of 100% there, so it must be below 1."
        )
    shape = shape_for(plants[0], options)
    goal = Goal(
        weights=_RIG_WEIGHTS if options.rig else _PLANT_WEIGHTS,
        ms=options.ms or DEFAULT_MS,
        noise_gain=options.noise_gain or math.inf,
        uncertainty=options.weight,
        robustness=1.0 if options.weight else math.inf,
    )
    if options.rig:
        goal = replace(goal, calm=calm_limits(plants, options.rig), jitter_price=_JITTER_PRICE)
        return pose(plants, options, goal, shape)
    options.progress("finding the best PI design to start from")
    for limit in _noise_limits(plants, options):
        brief = pose(plants, options, replace(goal, noise_gain=limit), shape)
        plain = _best_pi(brief, options)
        if plain and brief.problem.noise_gain(plain.controller) < _HELD_BY_MS * limit:
            break
    return _against(plain, brief, options) if plain else brief


def _noise_limits(plants: list[Plant], options: Options) -> list[float]:
    """A generous limit and, where Ms might allow any gain at all, a modest one to fall back on."""
    if options.noise_gain:
        return [options.noise_gain]
    delayed = all(any(g.delay for g in row) for row in plants[0].g)
    multiples = [_GENEROUS] if delayed else [_GENEROUS, _MODEST]
    return [_round(multiple * least_noise_gain(plants)) for multiple in multiples]


def _best_pi(brief: Brief, options: Options) -> Candidate | None:
    """With a static decoupler, and for set points alone."""
    problem = brief.problem.with_goal(replace(brief.problem.goal, weights=_SETPOINT_ONLY))
    inverted = options.decoupler == "inverted"
    plain = start(problem, brief.pairings[0], brief.shape.plain(), inverted=inverted)
    return plain and descend(problem, plain, effort(problem, 80))


def _against(plain: Candidate, brief: Brief, options: Options) -> Brief:
    """The best PI design is the mark to beat, and sets the scale of the gains."""
    problem, promise = brief.problem, brief.promise
    if options.noise_gain is None:
        least = _LEAST_NOISE_LIMIT * least_noise_gain(list(problem.plants))
        limit = max(least, _OVER_BEST_PI * problem.noise_gain(plain.controller))
        promise = replace(promise, noise_gain=min(promise.noise_gain, _round(limit)))
    goal = promise.with_margin()
    if plain.result.violation < MARGIN:
        setpoint, load, *_ = plain.result.errors
        goal = replace(goal, most=UNLIMITED._replace(setpoint=setpoint, load=load))
    problem = problem.with_goal(goal)
    seed = released(problem, plain, brief.shape)
    return replace(brief, promise=promise, problem=problem, seeds=(seed,))


def _round(limit: float) -> float:
    return float(f"{limit:.2g}")


def shape_for(plant: Plant, options: Options) -> Shape:
    small = plant.shape[0] <= _DYNAMIC_UP_TO
    shape = Shape(
        decoupler=options.decoupler != "none",
        dynamic=options.decoupler in ("forward", "inverted") or (not options.decoupler and small),
        derivative=options.controller != "pi",
    )
    if options.rig:
        # A pump at its stop cannot deliver a kick, so neither derivative nor decoupler gives one.
        return replace(shape, b=(0, 1), c=(0, 0), filtered=True, boost=_RIG_BOOST)
    return shape


def least_noise_gain(plants: list[Plant]) -> float:
    """With integral action KS tends to the plant's inverse at steady state."""
    return max(float(np.linalg.norm(np.linalg.inv(plant.dc_gain), 2)) for plant in plants)


def pose(plants: list[Plant], options: Options, goal: Goal, shape: Shape) -> Brief:
    least = least_noise_gain(plants)
    if goal.noise_gain <= least:
        raise InputError(
            f"a noise gain of {goal.noise_gain:.3g} is out of reach: holding this plant's set "
            f"points takes {least:.3g} at steady state alone. Allow more than that."
        )
    chosen = tuple(number - 1 for number in options.pairing)
    pairings = [chosen] if chosen else likely_pairings(plants[0], _MOST_PAIRINGS)
    found = scales.measure(plants, pairings, _gain_limits(goal, len(pairings[0])))
    # Travel adds up the answer to every kick, and delays bring sharp ones long after the step.
    fine_until = 1.5 * found.longest_delay if goal.most.travel < math.inf else 0.0
    finest = SHORTEST_LAG / found.bandwidths.max()
    times = inversion(finest, _HORIZON * found.slowest, _HARMONICS, fine_until)
    goal = replace(goal, period=options.rig.period if options.rig else 0.0)
    searched = plants[: 1 + len(options.others)]
    problem = Problem(searched, goal.with_margin(), found, times, found.frequencies())
    return Brief(plants, goal, problem, shape, pairings)


def _gain_limits(goal: Goal, size: int) -> Floats:
    limits = np.full((size, size), goal.noise_gain)
    if goal.calm:
        return np.minimum(limits, np.outer(goal.calm.ranges, 1 / goal.calm.steps))
    return limits
