"""From a plant and the user's options to the problem that is searched."""

import math
from dataclasses import dataclass, replace

import numpy as np

from tankloop.config.arrays import Floats
from tankloop.config.errors import InputError
from tankloop.config.plant import Plant
from tankloop.tuner.analysis.integrators import holding_gain, slow_gain
from tankloop.tuner.methods.options import Options
from tankloop.tuner.optimal.descent import Candidate
from tankloop.tuner.optimal.goal import Goal
from tankloop.tuner.optimal.laplace_inversion import inversion
from tankloop.tuner.optimal.problem import Problem
from tankloop.tuner.optimal.search_space import SHORTEST_LAG, Shape
from tankloop.tuner.optimal.starts import likely_pairings
from tankloop.tuner.optimal.time_scales import measure_scales

_RIG_BOOST = 1.5
_MOST_PAIRINGS = 2
_DYNAMIC_UP_TO = 6  # loops; a larger plant gets a static decoupler unless asked otherwise
_HARMONICS = 32
_HORIZON = 10.0  # times the slowest response; what comes later is still counted, in one sum


@dataclass(frozen=True)
class Formulation:
    checked: list[Plant]  # the promise holds on these; the search may leave some of them out
    promise: Goal  # what the design must meet; the problem's own goal may ask for more
    problem: Problem
    shape: Shape
    pairings: list[tuple[int, ...]]
    seeds: tuple[Candidate, ...] = ()  # entrants that are ready made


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


def plain_noise_gain(plants: list[Plant]) -> float:
    """What the slowest of loops has, as a yardstick: KS follows G⁻¹ within the bandwidth."""
    return max(float(np.linalg.norm(np.linalg.inv(slow_gain(plant)), 2)) for plant in plants)


def pose(plants: list[Plant], options: Options, goal: Goal, shape: Shape) -> Formulation:
    least = max(float(np.linalg.norm(holding_gain(plant), 2)) for plant in plants)
    if goal.noise_gain <= least:
        raise InputError(
            f"a noise gain of {goal.noise_gain:.3g} is out of reach: holding this plant's set "
            f"points takes {least:.3g} at steady state alone. Allow more than that."
        )
    chosen = tuple(number - 1 for number in options.pairing)
    pairings = [chosen] if chosen else likely_pairings(plants[0], _MOST_PAIRINGS)
    scales = measure_scales(plants, pairings, _gain_limits(goal, len(pairings[0])))
    # Travel adds up the answer to every kick, and delays bring sharp ones long after the step.
    fine_until = 1.5 * scales.longest_delay if goal.most.travel < math.inf else 0.0
    finest = SHORTEST_LAG / scales.bandwidths.max()
    times = inversion(finest, _HORIZON * scales.slowest, _HARMONICS, fine_until)
    goal = replace(
        goal,
        period=options.rig.period if options.rig else 0.0,
        plausible_ms=options.plausible_ms if options.plausible else math.inf,
    )
    searched = plants[: 1 + len(options.others)]
    problem = Problem(searched, goal.with_margin(), scales, times, options.plausible)
    return Formulation(plants, goal, problem, shape, pairings)


def _gain_limits(goal: Goal, size: int) -> Floats:
    limits = np.full((size, size), goal.noise_gain)
    if goal.noise_limits:
        return limits.clip(max=np.outer(goal.noise_limits.ranges, 1 / goal.noise_limits.steps))
    return limits
