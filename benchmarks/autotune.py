"""Autotune 50 seeded variations of the two-tank twin, and the other shipped rigs.

python -m benchmarks.autotune [TWINS [FIRST_SEED]]
"""

import sys
import time

import numpy as np

from tankloop.config.files import load_target
from tests.support.autotuning import attempt, random_attempt

RIGS = {
    "two-tank": (14, 11),
    "quadruple-rig-min-phase": (12.4, 12.7),
    "quadruple-rig-non-min-phase": (12.6, 13.0),
    "cascade": (12,),
}


def main(count=50, first=0):
    print("| Rig | Worst gain error | True Ms | Time, in slow lags | CPU |\n|---|---|---|---|---|")
    for name, at in RIGS.items():
        began = time.process_time()
        found = attempt(load_target(name), at)
        print(f"| `{name}` | {_cells(found)} | {time.process_time() - began:.1f} s |", flush=True)
    attempts = []
    for seed in range(first, first + count):
        attempts.append(random_attempt(seed))
        print(f"twin {seed}: {_cells(attempts[-1])}", file=sys.stderr)
    print(f"\n| Over {count} twins | Measured | Target |\n|---|---|---|")
    for row in _figures(attempts):
        print(f"| {' | '.join(map(str, row))} |")


def _cells(found):
    result = f"{found.gain_error:.1%} | {found.ms:.2f}" if found.tuned else f"{found.refusal} | -"
    return f"{result} | {found.time_constants:.1f}"


def _figures(attempts):
    offered = [each for each in attempts if each.tuned]
    good = sum(each.is_good for each in attempts)
    errors = [each.gain_error for each in offered]
    holding = [each.holding_error for each in offered]
    times = [each.time_constants for each in attempts]
    return [
        ("Gains within 10% and Ms below 2", good, "48 of 50"),
        ("Refused", len(attempts) - len(offered), "the rest"),
        ("Wrong, but offered as good", len(offered) - good, 0),
        ("A level left its band", sum(each.beyond_band > 0 for each in attempts), 0),
        ("Worst of the four gains: median, largest", _both(errors, ".1%"), "10%"),
        ("Level error under the holding inputs, cm", _both(holding, ".2f"), "-"),
        ("True Ms: median, largest", _both([each.ms for each in offered], ".2f"), 2),
        ("Time in slow lags: median, largest", _both(times, ".1f"), "15, 20"),
    ]


def _both(values, style):
    return f"{np.median(values):{style}}, {max(values):{style}}"


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
