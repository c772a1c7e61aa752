"""Scoring the printed Wood-Berry design: exact delays against python-control with Padé delays.

Both build plant and controller from numbers, and find IAE, ISE and travel for set-point steps and
the load IAE. Tankloop chooses its own grid. python-control is given a tenth of the shortest delay,
and also a fifth, which is what Tankloop chooses. The errors are against a separate simulation.
"""

import sys
import time
import timeit
from collections.abc import Callable
from functools import partial

import control
import numpy as np
from scipy.signal import lfilter

from tankloop.config.design import Design, Loop
from tankloop.config.plant import Plant
from tankloop.config.transfer import Transfer
from tankloop.tuner.analysis import score

# Gain, lags, leads and delay.
PLANT = [
    [(12.8, [16.7], [], 1), (-18.9, [21], [], 3)],
    [(6.6, [10.9], [], 7), (-19.4, [14.4], [], 3)],
]
DECOUPLER = [
    [(1, [], [], 0), (1.477, [21], [16.7], 2)],
    [(0.34, [10.9], [14.4], 4), (1, [], [], 0)],
]
GAINS = [(0.4, 0.0401445), (-0.119, -0.0145673)]
STEPS, END, GRIDS = (0, 80), 200, (0.1, 0.2)
TARGET = 10


def exact_delays() -> np.ndarray:
    g, d = ([[Transfer.lags(*each) for each in row] for row in m] for m in (PLANT, DECOUPLER))
    design = Design(decoupler=d, loops=[Loop(kp=kp, ki=ki) for kp, ki in GAINS])
    found = score(Plant(g=g), design, STEPS, END)
    return np.array([found.iae, found.ise, found.travel, found.load_iae])


def pade_delays(grid: float) -> np.ndarray:
    def element(gain, lags, leads, delay):
        rational = control.tf(gain * np.array([*leads, 1]), [*lags, 1])
        return control.ss(rational * control.tf(*control.pade(delay, 5)) if delay else rational)

    def matrix(rows):
        apart = control.append(*(element(*each) for row in rows for each in row))
        return np.kron(np.eye(2), np.ones((1, 2))) * apart * np.tile(np.eye(2), (2, 1))

    g = matrix(PLANT)
    k = matrix(DECOUPLER) * control.append(*(control.ss(control.tf(pi, [1, 0])) for pi in GAINS))
    t, r = _steps(grid)
    loops = control.feedback(g * k, np.eye(2)), control.feedback(k, g), control.feedback(g, k)
    return _figures(t, r, *(np.asarray(control.forced_response(s, t, r).outputs) for s in loops))


def reference(h: float = 0.0005) -> np.ndarray:
    """Zero-order holds at a very short step, solved one shortest delay at a time."""
    t, r = _steps(h)

    def through(rows, signals):
        def passed(signal, gain, lags, leads, delay):
            late = gain * np.concatenate([np.zeros(round(delay / h)), signal])[: len(signal)]
            if not lags:
                return late
            pole, direct = np.exp(-h / lags[0]), sum(leads) / lags[0]
            return direct * late + (1 - direct) * lfilter([0, 1 - pole], [1, -pole], late)

        return np.array(
            [sum(passed(s, *each) for s, each in zip(signals, row, strict=True)) for row in rows]
        )

    def closed(setpoints, loads):
        y, (kp, ki) = np.zeros_like(r), np.array(GAINS).T[:, :, None]
        for known in np.linspace(0, len(t), END + 1).round().astype(int)[1:]:
            error = (setpoints - y)[:, :known]
            u = through(DECOUPLER, kp * error + ki * h * error.cumsum(axis=1))
            ahead = np.pad(u + loads[:, :known], ((0, 0), (0, round(1 / h) + 1)))[:, : len(t)]
            y[:, : ahead.shape[1]] = through(PLANT, ahead)
        return y, u

    return _figures(t, r, *closed(r, 0 * r), closed(0 * r, r)[0])


def _steps(h):
    t = np.arange(round(END / h) + 1) * h
    return t, np.array([t >= at - h / 2 for at in STEPS], dtype=float)


def _figures(t, r, y, u, y_load):
    iae, ise, load = (
        np.trapezoid(e.sum(axis=0), t) for e in (abs(r - y), (r - y) ** 2, abs(y_load))
    )
    return np.array([iae, ise, abs(np.diff(u, prepend=0)).sum(), load])


def milliseconds(*works: Callable[[], object]) -> np.ndarray:
    """The median CPU time of each, taken in turns."""
    rounds = [
        [timeit.timeit(work, number=5, timer=time.process_time) / 5 for work in works]
        for _ in range(15)
    ]
    return 1e3 * np.median(rounds, axis=0)


def main() -> int:
    works = {"Tankloop, exact delays": exact_delays} | {
        f"python-control, fifth-order Padé, {grid} min": partial(pade_delays, grid)
        for grid in GRIDS
    }
    truth = reference()
    errors = np.array([abs(work() / truth - 1) for work in works.values()])
    times = milliseconds(*works.values())
    print("| Scoring Wood-Berry | Time | Ratio | Error of IAE | of ISE | of travel | of load IAE |")
    print("|---|---|---|---|---|---|---|")
    for name, took, error in zip(works, times, errors, strict=True):
        shown = " | ".join(f"{each:.3%}" for each in error)
        print(f"| {name} | {took:.1f} ms | {took / times[0]:.1f} | {shown} |")
    print(f"\nTarget: a ratio of {TARGET} at {GRIDS[0]} min, and no error larger.")
    return int(times[1] < TARGET * times[0] or (errors[0] > errors[1:]).any())


if __name__ == "__main__":
    sys.exit(main())
