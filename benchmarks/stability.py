"""Stability verdicts and margins against the runtime and python-control, on seeded random loops."""

import sys

import control

from tankloop.tuner.analysis import stability
from tankloop.tuner.analysis.variations import with_gain
from tankloop.tuner.conversion import to_control
from tests.support.loops import control_margins, gain_limit, random_loop, runtime_verdicts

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
    """The largest relative difference in gain, phase and disk margins, over every output."""
    pairs = (control_margins(*random_loop(seed, delays=False)) for seed in range(count))
    return max(abs(ours / theirs - 1).max() for ours, theirs in pairs)


def main(count: int = 60) -> int:
    agreed, made = against_runtime(count)
    counted, error = against_eigenvalues(10 * count), margin_error(count)
    print("| Check | Figure | Target |\n|---|---|---|")
    print(f"| Runtime agrees, {DISTANCE:.0%} either side of the limit | {agreed} of {made} | all |")
    print(f"| Unstable poles as python-control counts them | {counted} of {10 * count} | all |")
    print(f"| Margins against python-control, {count} loops | {error:.3%} | 0.2% |")
    return int(agreed < made or counted < 10 * count or error > 2e-3)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
