"""Autotune the shipped rigs, seeded variations of the twin, and the population of flawed rigs.

python -m benchmarks.autotune [COUNT [FIRST_SEED [twins|population [FOLDER]]]]

FOLDER holds designs to compare with, as benchmarks/release/autotune.py saves them.
"""

import sys
import time
from pathlib import Path

import numpy as np

from tankloop.config.design import Design
from tankloop.config.files import load, load_target
from tests.support.autotuning import attempt, random_attempt
from tests.support.calm_pi import against_calm_pi
from tests.support.population import draw
from tests.support.population_autotune import autotuned

RIGS = {
    "two-tank": (14, 11),
    "quadruple-rig-min-phase": (12.4, 12.7),
    "quadruple-rig-non-min-phase": (12.6, 13.0),
    "cascade": (12,),
}


def main(count=50, first=0, only=None, folder=None):
    seeds = range(int(first), int(first) + int(count))
    if only is None:
        _shipped()
    if only != "population":
        _print(f"{len(seeds)} twins", twin_figures([_told(twin_row(seed)) for seed in seeds]))
    if only != "twins":
        rows = [_told(population_row(seed, folder)) for seed in seeds]
        _print(f"{len(seeds)} flawed rigs", population_figures(rows))


def _shipped():
    print("| Rig | Worst gain error | True Ms | Time, in slow lags | CPU |\n|---|---|---|---|---|")
    for name, at in RIGS.items():
        began = time.process_time()
        found = attempt(load_target(name), at)
        cpu = time.process_time() - began
        result = f"{found.gain_error:.1%} | {found.ms:.2f}" if found.tuned else "refused | -"
        print(f"| `{name}` | {result} | {found.time_constants:.1f} | {cpu:.1f} s |", flush=True)


def twin_row(seed):
    found = random_attempt(seed)
    row = {"seed": seed, "refusal": found.refusal, "time": found.time_constants}
    row |= {"good": found.is_good, "left": found.beyond_band > 0}
    if found.tuned:
        row |= {"gain": found.gain_error, "holding": found.holding_error, "ms": found.ms}
    return row


def twin_figures(rows):
    offered = [row for row in rows if not row["refusal"]]
    return {
        "Gains within 10% and Ms below 2": _count(rows, "good"),
        "Refused": _count(rows, "refusal"),
        "A level left its band": _count(rows, "left"),
        "Worst of the four gains": _spread(offered, "gain", ".1%"),
        "Level error under the holding inputs, cm": _spread(offered, "holding", ".2f"),
        "True Ms": _spread(offered, "ms", ".2f"),
        "Time in slow lags": _spread(rows, "time", ".1f"),
    }


def population_row(seed, folder):
    began = time.process_time()
    card = autotuned(draw(seed))
    row = {"seed": seed, "cpu": time.process_time() - began, "time": card.time_constants}
    row |= {"refusal": card.refusal, "holds": card.holds, "tripped": card.tripped}
    row |= {"highest": max(card.highest) / card.rig.height}
    if card.tuned:
        row |= {"ms": card.ms(card.tuned.design), "jitter": card.at_rest[1]}
        row |= {"scores": card.gain_scores, "iae": against_calm_pi(card)}
        if folder and (other := Path(folder, f"{seed}.toml")).exists():
            design = load(other, Design)
            row |= {"release": card.iae(card.tuned.design) / card.iae(design)}
    return row


def population_figures(rows):
    offered = [row for row in rows if not row["refusal"]]
    compared = [row for row in rows if "release" in row]
    scores = np.concatenate([row["scores"] for row in offered])
    return {
        "A confirmed design that holds the true levels": _count(rows, "holds"),
        "Refused or tripped": _count(rows, "refusal"),
        "Tripped": _count(rows, "tripped"),
        "Highest true level, of the rim": _spread(rows, "highest", ".0%"),
        "True Ms": _spread(offered, "ms", ".2f"),
        "Pump's deviation at rest, of its range": _spread(offered, "jitter", ".1%"),
        "Time in slow lags": _spread(rows, "time", ".1f"),
        "IAE over that of static PI at the same Ms and pump noise": _spread(offered, "iae", ".2f"),
        f"IAE over the release's, on {len(compared)} rigs": _spread(compared, "release", ".2f"),
        "True gains within two standard errors": f"{np.mean(abs(scores) < 2):.1%} of {len(scores)}",
        "CPU time, s": _spread(rows, "cpu", ".1f"),
    }


def _told(row):
    print(row, file=sys.stderr)
    return row


def _count(rows, key):
    return sum(bool(row[key]) for row in rows)


def _spread(rows, key, style):
    values = [row[key] for row in rows]
    return f"{np.median(values):{style}}, {max(values):{style}}" if values else "-"


def _print(title, figures):
    print(f"\n| Over {title} | Count, or median and largest |\n|---|---|")
    for name, figure in figures.items():
        print(f"| {name} | {figure} |")


if __name__ == "__main__":
    main(*sys.argv[1:])
