"""How fast a design has to be sampled."""

import math
import warnings

import numpy as np

from tankloop.config.design import Design
from tankloop.config.digits import significant
from tankloop.config.errors import InputError, TankloopWarning
from tankloop.config.plant import Plant
from tankloop.config.profile import Profile
from tankloop.tuner.analysis.elements import corners, flat
from tankloop.tuner.analysis.frequency import crossovers
from tankloop.tuner.analysis.loop import ClosedLoop
from tankloop.tuner.analysis.round_numbers import round_down

# Holding a sample delays the loop by half a period. These are radians of the fastest crossover.
_FAITHFUL = 0.02
_TOO_SLOW, _TOO_SLOW_IF_ALLOWED_FOR = 0.35, 0.7
_SAMPLES_PER_INTEGRAL_TIME = 4
_SPEED_UP = 4
_TICKS = (1_000, 500_000)  # the fewest and the most in a run whose period is left to us


def default_period(plant: Plant, design: Design | None, duration: float) -> float:
    """A round period, in seconds, at which the run is close to the continuous design."""
    crossover = _fastest_crossover(plant, design) if design else _likely_crossover(plant)
    wanted = _FAITHFUL / crossover if crossover else math.inf
    period = float(np.clip(wanted, duration / _TICKS[1], duration / _TICKS[0]))
    return significant(round_down(period, slack=0.001), 1)


def slow_period_warning(target: Profile | Plant, design: Design, period: float) -> str | None:
    design = design.in_unit("s")
    plant = target if isinstance(target, Plant) else _model_of(target, design)
    crossover = _fastest_crossover(plant, design) if plant else 0.0
    if crossover:
        is_allowed_for = period <= (design.period or 0.0)
        longest = (_TOO_SLOW_IF_ALLOWED_FOR if is_allowed_for else _TOO_SLOW) / crossover
    else:
        # Without a model, the loops' own time constants are all there is to go by.
        times = [loop.integral_time for loop in design.loops if loop.integral_time]
        longest = min(times, default=math.inf) / _SAMPLES_PER_INTEGRAL_TIME
    if period <= longest:
        return None
    return (
        f"a period of {period:g} s is too slow for this design, which needs {longest:.2g} s or "
        "less. The loops may ring or go unstable: shorten the period, or tune more gently."
    )


def _fastest_crossover(plant: Plant, design: Design) -> float:
    """In rad/s; 0 for a loop whose gain never reaches 1."""
    found = crossovers(ClosedLoop(plant.in_unit("s"), design))
    return found[1] if found else 0.0


def _likely_crossover(plant: Plant) -> float:
    """In rad/s, of a controller that nothing is known about: a few times the plant's own pace."""
    return _SPEED_UP * min(corners(flat(plant.in_unit("s").g)), default=0.0)


def _model_of(profile: Profile, design: Design) -> Plant | None:
    if design.model or not (profile.twin and design.operating_point):
        return design.model
    from tankloop.config.hydraulics.trim import linearise

    try:
        with warnings.catch_warnings(action="ignore", category=TankloopWarning):
            return linearise(profile, design.operating_point.outputs)
    except InputError:
        return None
