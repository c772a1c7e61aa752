"""Stability verdicts and margins against the runtime and python-control, on seeded random loops."""

import sys

import control
import numpy as np

from tests.support.loops import gain_limit, random_loop, runtime_verdicts, with_gain
from tuner.analysis import ClosedLoop, stability
from tuner.analysis.frequency import Sweep
from tuner.analysis.margins import margins
from tuner.conversion import to_control

DISTANCE = 0.05


def against_runtime(count: int) -> tuple[int, int]:
    """Runs that agree with the verdict, and runs made, just below and above each gain limit."""
    agreed = made = 0
    for seed in range(count):
        plant, design = random_loop(seed)
        if limit := gain_limit(plant, design):
            below, above = runtime_verdicts(plant, design, limit, DISTANCE)
            agreed, made = agreed + below + (not above), made + 2
            if above or not below:
                print(f"seed {seed}: settles below {below}, above {above}", file=sys.stderr)
    return agreed, made


def against_eigenvalues(count: int) -> int:
    """Loops without delay whose number of unstable poles is python-control's."""
    agreed = 0
    for seed in range(count):
        plant, design = random_loop(seed, delays=False)
        design = with_gain(design, [1, 10, 30, 100, -1][seed % 5])
        poles = control.feedback(to_control(plant), to_control(design)).poles()
        agreed += stability(plant, design).unstable_poles == (poles.real >= 0).sum()
    return agreed


def margin_error(count: int) -> float:
    """The largest relative difference in the gain and phase margins of single loops."""
    errors = []
    for seed in range(0, 3 * count, 3):
        plant, design = random_loop(seed, delays=False)
        # python-control solves polynomials, which need times near 1.
        time = 1 / np.median(abs(plant.g[0][0].poles))
        pieces = (plant.g[0][0] * design.loops[0].feedback).stretched(1 / time).terms[0]
        gain, phase, *_ = control.stability_margins(control.tf(pieces.num, pieces.den))
        ours = margins(Sweep(ClosedLoop(plant, design))).outputs[0]
        errors += [abs(ours.phase / phase - 1), abs(ours.gain[1] / gain - 1) if gain < 1e6 else 0]
    return max(errors)


def main(count: int = 100) -> int:
    agreed, made = against_runtime(count)
    counted, error = against_eigenvalues(10 * count), margin_error(count)
    print("| Check | Figure | Target |\n|---|---|---|")
    print(f"| Runtime agrees, {DISTANCE:.0%} either side of the limit | {agreed} of {made} | all |")
    print(f"| Unstable poles as python-control counts them | {counted} of {10 * count} | all |")
    print(f"| Margins against python-control, {count} loops | {error:.0e} | 1e-03 |")
    return int(agreed < made or counted < 10 * count or error > 1e-3)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
