"""Biggest log-modulus tuning: Ziegler-Nichols PI loops, all detuned by one factor.

W. L. Luyben, "Simple method for tuning SISO controllers in multivariable systems",
Ind. Eng. Chem. Process Des. Dev. 25(3), 1986.
"""

import math
from functools import partial

import numpy as np

from tankloop.config.design import Design, Loop
from tankloop.config.errors import InputError, UntrustworthyError
from tankloop.config.plant import Plant
from tankloop.tuner.analysis import ClosedLoop, is_stable
from tankloop.tuner.analysis.frequency import FrequencySweep
from tankloop.tuner.analysis.integrators import integrates
from tankloop.tuner.methods.decouplers import Decoupled
from tankloop.tuner.methods.ms_target import least_factor, quickest_within_ms
from tankloop.tuner.methods.options import Options
from tankloop.tuner.methods.paired import pair
from tankloop.tuner.methods.ultimate import Ultimate, ultimate_point

_DECIBELS_PER_LOOP = 2.0


def tune(plant: Plant, options: Options) -> Design:
    if options.decoupler not in (None, "none") and plant.shape[0] > 1 and integrates(plant):
        raise InputError(
            "the plant is integrating, and this method builds its decouplers from steady gains. "
            "Leave out --decoupler, or choose --method optimal."
        )
    run = options.as_run(plant)
    paired = pair(run, options)
    decoupled = Decoupled(paired, options.decoupler or "none")
    points = [_ultimate(decoupled, i) for i in range(paired.size)]

    def design(detuning: float) -> Design:
        loops = []
        for gain, frequency in points:
            kp, integral_time = gain / 2.2 / detuning, math.tau / frequency / 1.2 * detuning
            loops.append(Loop(kp=kp, ki=kp / integral_time))
        facts = {"detuning": detuning, "ultimate_frequency": [p.frequency for p in points]}
        return paired.design(loops, decoupled.matrix, decoupled.kind, facts)

    if options.ms:
        return quickest_within_ms(lambda numbers: design(numbers[0]), [1.0], plant, options)
    detuning = least_factor(lambda factor: _is_damped(run, design(factor)), floor=1.0)
    if detuning is None:
        raise UntrustworthyError(
            "no detuning makes these loops stable and damped. "
            "Try a --decoupler, or another --pairing or --method."
        )
    return design(detuning)


def _ultimate(decoupled: Decoupled, loop: int) -> Ultimate:
    plant, own = decoupled.paired.plant, decoupled.paired.g[loop][loop]
    point = ultimate_point(partial(decoupled.apparent, loop) if decoupled.matrix else own, plant)
    if point is None:
        raise UntrustworthyError(
            f'the loop for "{plant.output_names[loop]}" has no ultimate gain, since its phase '
            "never reaches -180°, and this method starts from one. Add the delay that the real "
            "plant has, or choose another --method."
        )
    return point


def _is_damped(plant: Plant, design: Design) -> bool:
    """Whether |W / (1 + W)| stays within 2n dB, with 1 + W = det(I + GK)."""
    if not is_stable(plant, design):
        return False
    sweep = FrequencySweep(ClosedLoop(plant, design))
    biggest, _ = sweep.peak(lambda blocks, _: abs(1 - np.linalg.det(blocks.sensitivity)))
    return 20 * math.log10(biggest) <= _DECIBELS_PER_LOOP * design.size
