"""What makes a stable design fragile, and the check that every offered design passes."""

import numpy as np

from tankloop.config.design import Design
from tankloop.config.errors import UntrustworthyError, warn
from tankloop.config.plant import Plant
from tankloop.tuner.analysis.frequency import FrequencySweep
from tankloop.tuner.analysis.loop import ClosedLoop
from tankloop.tuner.analysis.mu_bounds import quick_lower_bound, upper_bound
from tankloop.tuner.analysis.nyquist import stability
from tankloop.tuner.analysis.stacks import largest_gain
from tankloop.tuner.analysis.variations import SMALL_CHANGE, changed_plants, worst_actuator_gains
from tankloop.tuner.analysis.wording import short

_FRAGILE_MS = 2.5
_FRAGILE_GAIN_ERROR = 0.15


def weaknesses(sweep: FrequencySweep) -> list[str]:
    """What makes a stable loop fragile."""
    found = [_high_peak(sweep), _actuator_errors(sweep), _model_errors(sweep), _lock_up(sweep.loop)]
    return [text for text in found if text]


def _high_peak(sweep: FrequencySweep) -> str:
    ms, frequency = sweep.ms()
    if ms <= _FRAGILE_MS:
        return ""
    unit = sweep.loop.plant.time_unit
    text = f"Ms = {short(ms)} at {short(frequency)} rad/{unit}, where 1.2 to 2 is usual"
    rescaled = sweep.peak(lambda blocks, _: upper_bound(blocks.sensitivity))[0]
    if rescaled < ms / 2:
        return f"{text} ({short(rescaled)} if the outputs are brought to a like scale)"
    return text


def _actuator_errors(sweep: FrequencySweep) -> str:
    """An ill-conditioned plant can have a fine Ms and yet not bear a small error in an actuator."""
    worst = sweep.peak(lambda blocks, _: quick_lower_bound(blocks.input_complementary))[0]
    if worst > 1 / _FRAGILE_GAIN_ERROR:
        return f"errors of {100 / worst:.2g}% in the actuators can make it unstable"
    sensitivity = worst_actuator_gains(sweep, SMALL_CHANGE)[1]
    ms = float(largest_gain(sensitivity).max())
    # The scaled bound keeps the outputs' units from raising a false alarm.
    if ms > 2 * sweep.ms()[0] and upper_bound(sensitivity).max() > 2 * _FRAGILE_MS:
        return f"errors of {SMALL_CHANGE:.0%} in the actuators' gains raise Ms to {short(ms)}"
    return ""


def _model_errors(sweep: FrequencySweep) -> str:
    plants = changed_plants(sweep, SMALL_CHANGE).values()
    if all(stability(plant, sweep.loop.design).stable for plant in plants):
        return ""
    return f"a change of {SMALL_CHANGE:.0%} in the plant's parameters can make it unstable"


def _lock_up(loop: ClosedLoop) -> str:
    """Cross terms that are solved together need a positive determinant to have one solution."""
    if np.linalg.det(np.eye(loop.size) - loop.instant.cross[0].real) > 0:
        return ""
    return (
        "the cross terms of the inverted decoupler feed each other at once with a gain above 1, "
        "so the actuators can lock at their limits"
    )


def vet(plant: Plant, design: Design) -> float:
    """Refuse an unstable design and warn of a fragile one. Returns its Ms."""
    verdict = stability(plant, design)
    if not verdict.sound:
        raise UntrustworthyError(f"the design is unstable, so it is not offered: {verdict.reason}.")
    with np.errstate(all="ignore"):
        sweep = FrequencySweep(ClosedLoop(plant, design))
        found, ms = weaknesses(sweep), sweep.ms()[0]
    if found:
        warn(f"the design is stable but fragile: {'; '.join(found)}.")
    return ms
