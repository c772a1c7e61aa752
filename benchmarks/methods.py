"""The sequential method against its paper's figures, and on seeded noisy twins."""

import sys

import numpy as np

from tankloop.config.errors import UntrustworthyError
from tankloop.config.files import load
from tankloop.config.plant import Plant
from tankloop.runtime.simulated_trials import carry_out
from tankloop.tuner.analysis import is_stable, max_sensitivity
from tankloop.tuner.methods.sequential import sequential_plan
from tankloop.tuner.rig_facts import rig_facts
from tests.support.methods import RELAY_DECOUPLERS, ULTIMATE_FREQUENCIES, parameters, quietly
from tests.support.random_rigs import LEVELS, random_two_tank
from tests.support.standing_twin import standing

FIRST_ORDER = "wood-berry", "vinante-luyben"


def worst_error(ours, theirs):
    pairs = zip(np.concatenate(ours), np.concatenate(theirs), strict=True)
    return max(abs(a / b - 1) for a, b in pairs if b)


def against_the_paper():
    designs = {n: quietly(n, method="sequential") for n in (*ULTIMATE_FREQUENCIES, *FIRST_ORDER)}
    frequencies = worst_error(
        [designs[name].origin["ultimate_frequency"] for name in ULTIMATE_FREQUENCIES],
        list(ULTIMATE_FREQUENCIES.values()),
    )
    decouplers = worst_error(
        [parameters(designs[name].matrix[i][1 - i]) for name in RELAY_DECOUPLERS for i in (0, 1)],
        [parameters(element) for pair in RELAY_DECOUPLERS.values() for element in pair],
    )
    models = worst_error(
        [parameters(g) for n in FIRST_ORDER for row in designs[n].origin["models"] for g in row],
        [parameters(g) for n in FIRST_ORDER for row in load(n, Plant).g for g in row],
    )
    return [
        ("Ultimate frequencies against the printed ones, worst of 7", frequencies, 0.05),
        ("Parameters of the printed 2 × 2 decouplers, worst", decouplers, 0.15),
        ("Models of Wood-Berry and Vinante-Luyben, worst parameter", models, 0.01),
    ]


def on_a_twin(seed):
    """The worst gain error, Ms on the true linear model and the time in slow time constants."""
    profile = random_two_tank(seed)
    rig, conditions, truth = standing(profile, LEVELS)
    try:
        found = carry_out(sequential_plan(conditions), profile, rig)
    except UntrustworthyError as refusal:
        print(f"seed {seed}: {refusal}", file=sys.stderr)
        return None
    as_run = rig_facts(profile).sampled(truth)
    ms = max_sensitivity(as_run, found.design) if is_stable(as_run, found.design) else np.inf
    return abs(found.plant.dc_gain / truth.dc_gain - 1).max(), ms, rig.time / conditions.time_scale


def main(count: int = 50) -> int:
    rows = against_the_paper()
    errors, peaks, times = np.transpose([r for r in map(on_a_twin, range(count)) if r])
    print("| Check | Figure | Target |\n|---|---|---|")
    for name, figure, target in rows:
        print(f"| {name} | {figure:.1%} | {target:.0%} |")
    print(f"| Twins that get a design; the rest are refused | {len(peaks)} of {count} | |")
    print(f"| Unstable designs | {np.isinf(peaks).sum()} | 0 |")
    for name, values, form in (
        ("Ms", peaks, ".2f"),
        ("Largest error of the four gains", errors, ".0%"),
        ("Slow time constants taken", times, ".0f"),
    ):
        print(f"| {name}, median and worst | {np.median(values):{form}}, {max(values):{form}} | |")
    return int(any(figure > target for _, figure, target in rows) or np.isinf(peaks).any())


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
