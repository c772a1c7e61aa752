"""Simplified decoupling with IMC PI or PID loops.

Truong Nguyen Luan Vu and Moonyong Lee, "An extended method of simplified decoupling for
multivariable processes with multiple time delays", J. Chem. Eng. Japan 46(4), 2013.
"""

import numpy as np

from tankloop.config.arrays import Floats
from tankloop.config.design import Design
from tankloop.config.plant import Plant
from tankloop.config.transfer import Transfer
from tankloop.tuner.methods.decouplers import Decoupled, apparent_series
from tankloop.tuner.methods.maclaurin import TERMS, ideal_gains, usable
from tankloop.tuner.methods.ms_target import given_or_quickest
from tankloop.tuner.methods.options import Options
from tankloop.tuner.methods.paired import pair


def tune(plant: Plant, options: Options) -> Design:
    paired = pair(plant, options)
    decoupled = Decoupled(paired, options.decoupler or "forward")
    processes = apparent_series(paired.g, decoupled.kind, TERMS)
    delays = options.per_loop("loop_delays", paired.size, decoupled.delays)

    def design(lambdas: Floats) -> Design:
        loops, notes = [], []
        for i, speed in enumerate(lambdas):
            kp, ki, kd = ideal_gains(processes[i], _target(decoupled, i, speed, delays[i]))
            loop, remarks = usable(i, kp, ki, kd if options.controller == "pid" else 0.0)
            loops.append(loop)
            notes += remarks
        return paired.design(
            loops,
            decoupled.matrix,
            decoupled.kind,
            {"lambda": lambdas, "loop_delays": delays, "notes": notes},
        )

    horizons = [decoupled.horizon(i) for i in range(paired.size)]
    return given_or_quickest(design, "lambdas", horizons, plant, options)


def _target(decoupled: Decoupled, loop: int, speed: float, delay: float) -> Transfer:
    """The closed loop asked for: a lag, with the delay and zeros that must stay (eq. 43a)."""
    order = max(decoupled.paired.relative_degree(loop), 1)
    zeros = np.array(decoupled.zeros[loop])
    all_pass = Transfer.from_roots(zeros, -zeros, (-1.0) ** len(zeros))
    return all_pass * Transfer.lags(1.0, [speed] * order, delay=delay)
