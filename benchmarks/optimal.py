"""The `optimal` method: against published designs, the clock, and the best static PI design.

`python -m benchmarks.optimal [RANDOM_PLANTS [PROCESSES]]`
"""

import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import numpy as np

from tankloop.config.design import Design
from tankloop.config.files import load
from tankloop.config.plant import Plant
from tankloop.jobs.tune import tune
from tankloop.tuner.analysis import ClosedLoop, is_stable, max_sensitivity, peaks, score
from tankloop.tuner.methods.options import DEFAULT_MS
from tests.support.improvements import CASES
from tests.support.random_plants import SHIPPED, random_plant
from tests.support.static_pi import against_static_pi

SECONDS = {2: 10, 3: 60, 4: 60}  # by the number of loops


class Outcome(NamedTuple):
    size: int
    seconds: float
    ms: float
    setpoint: float
    load: float
    warned: bool

    @property
    def good(self):
        return self.ms <= DEFAULT_MS and max(self.setpoint, self.load) <= 1


def timed(work):
    """The result, and the seconds of processor time. The search uses one core."""
    start = time.process_time()
    return work(), time.process_time() - start


def outcome(plant):
    with warnings.catch_warnings(record=True, action="always") as caught:
        design, seconds = timed(lambda: tune(plant))
    ms = max_sensitivity(plant, design) if is_stable(plant, design) else np.inf
    return Outcome(plant.shape[0], seconds, ms, *against_static_pi(plant, design), bool(caught))


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def heading(*cells):
    print()
    row(*cells)
    row(*["---"] * len(cells))


def improvements():
    heading("--improve", "IAE ratio", "Target", "At equal travel and noise gain", "Time", "Target")
    for case in CASES:
        printed = case.run(case.printed).iae
        design, seconds = timed(case.improved)
        ratio = case.run(design).iae / printed
        equal = case.run(case.improved(travel_factor=1, noise_factor=1)).iae / printed
        limit = SECONDS[design.size]
        times = f"{seconds:.1f} s", f"{limit} s"
        row(case.name, f"{ratio:.3f}", f"{case.target:.2f}", f"{equal:.3f}", *times)
        yield ratio <= case.target and seconds <= limit


def strongest_peer():
    """Boyd, Hast and Åström minimise the slope of S at s = 0, which is σ̄((G(0) Ki)⁻¹)."""
    plant, theirs = load("wood-berry", Plant), load("wood-berry-lmi", Design)
    limits = peaks(plant, theirs)
    designs = {
        "Boyd, Hast and Åström": theirs,
        "Ours, at their Ms and noise gain": tune(plant, ms=limits.ms, noise_gain=limits.noise_gain),
        "Ours, at their travel and load IAE too": tune(
            plant, improve=theirs, travel_factor=1, noise_factor=1
        ),
    }
    heading("Wood-Berry", "IAE", "Load IAE", "Travel", "Ms", "Noise gain", "Their objective")
    for name, design in designs.items():
        scores, found = score(plant, design), peaks(plant, design)
        slope = np.linalg.norm(ClosedLoop(plant, design).at(1e-6).sensitivity[0], 2) / 1e-6
        figures = scores.iae, scores.load_iae, scores.travel, found.ms, found.noise_gain, slope
        row(name, *(f"{figure:.3g}" for figure in figures))
        yield scores.iae <= score(plant, theirs).iae


def shipped_plants():
    heading("No options", "Ms (≤ 1.6)", "IAE ratio (≤ 1)", "Load ratio (≤ 1)", "Time", "Target")
    for name in SHIPPED:
        found = outcome(load(name, Plant))
        limit = SECONDS[found.size]
        figures = (f"{figure:.3f}" for figure in (found.ms, found.setpoint, found.load))
        row(name, *figures, f"{found.seconds:.1f} s", f"{limit} s")
        yield found.good and found.seconds <= limit


def random_plants(count, processes):
    found = []
    with ProcessPoolExecutor(processes) as pool:
        for seed, each in enumerate(pool.map(outcome, map(random_plant, range(count)))):
            found.append(each)
            if each.warned or not each.good:
                print(f"seed {seed}: {each}", file=sys.stderr, flush=True)
    ratios = "IAE ratio: median, worst", "Load ratio: median, worst"
    heading("Random plants", "Within Ms and no worse (all)", *ratios, "Warned", "Longest time")
    for size in sorted({each.size for each in found}):
        group = [each for each in found if each.size == size]
        _, seconds, _, *ratios, warned = zip(*group, strict=True)
        spreads = (f"{np.median(ratio):.2f}, {max(ratio):.3f}" for ratio in ratios)
        good = f"{sum(each.good for each in group)} of {len(group)}"
        row(f"{size} × {size}", good, *spreads, sum(warned), f"{max(seconds):.1f} s")
    return [each.good for each in found]


def main(count=100, processes=None):
    met = [*improvements(), *strongest_peer(), *shipped_plants(), *random_plants(count, processes)]
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
