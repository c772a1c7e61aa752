"""Dead zones that `calibrate` finds on rigs whose physics shares no code with the twin.

`python -m benchmarks.calibrate [RIGS [FIRST_SEED]]`
"""

import sys

import numpy as np

from tests.support.dead_zones import search

TOLERANCE = 0.03  # of the range


def main(count=100, first=1000):
    found = []
    for seed in range(first, first + count):
        found.append(each := search(seed))
        if each.error is None or abs(each.error) > TOLERANCE or each.fullest > 0.9:
            print(f"seed {seed}: {each}", file=sys.stderr, flush=True)
    errors, bounds = np.abs([each[:2] for each in found if each.error is not None]).T
    minutes, fullest = [each.seconds / 60 for each in found], max(each.fullest for each in found)
    print("| Dead zones | Measured |\n|---|---|")
    print(f"| Within {TOLERANCE:.0%} of the range | {sum(errors <= TOLERANCE)} of {count} |")
    print(f"| Refused | {count - len(errors)} |")
    print(f"| Error: median, worst | {np.median(errors):.1%}, {errors.max():.1%} |")
    print(f"| Within the printed ± | {np.mean(errors <= bounds):.0%} |")
    print(f"| Minutes: median, worst | {np.median(minutes):.0f}, {max(minutes):.0f} |")
    print(f"| Fullest tank, with or without a sensor | {fullest:.0%} of its height |")
    return int(sum(errors <= TOLERANCE) < 0.9 * count or fullest >= 1)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
