"""How often `identify` gives a model for a lab's log, and whether its errors can be believed.

    python -m benchmarks.lab_logs closed|steps [FIRST_SEED] [COUNT]

The logs are those of `tests/support/lab_logs.py`. No option is given, except that the set points
are named where a refusal asks for them.
"""

import sys
import time
from dataclasses import dataclass

import numpy as np

import tankloop
from tests.support.lab_logs import closed_loop_log, step_log

LOGS = {"closed": closed_loop_log, "steps": step_log}


@dataclass
class Outcome:
    moves: str
    seconds: float
    refusal: str = ""
    named: bool = False  # the set points had to be
    tanks: bool = False
    wrong_signs: int = 0  # among the gains that are offered without a word on their sign
    open_signs: int = 0
    misses: tuple = ()  # of each gain, in standard errors
    shares: tuple = ()  # the same, as shares of the true gain


def outcome(log, *, named=False):
    data, start = log.data, time.process_time()
    names = "t", *data.input_names, *data.output_names
    table = dict(zip(names, np.c_[data.time, data.inputs, data.outputs].T, strict=True))
    wanted = {f"r{k}": values for k, values in enumerate(data.setpoints.T)} if named else {}
    columns = {"inputs": data.input_names, "outputs": data.output_names, "setpoints": [*wanted]}
    try:
        found = tankloop.identify(table | wanted, **columns)
    except tankloop.UntrustworthyError as error:
        if "--setpoints" in str(error) and data.setpoints is not None and not named:
            return outcome(log, named=True)
        return Outcome(log.moves, time.process_time() - start, str(error).splitlines()[:2][-1])
    result = Outcome(log.moves, time.process_time() - start, named=named)
    gains = [each for each in found.parameters if each.name == "gain"]
    values, errors, known = np.transpose([(g.value, g.error, not g.sign_is_open) for g in gains])
    result.tanks = any("follows the record best" in note for note in found.notes)
    result.open_signs = int(np.sum(known == 0))
    true = log.gains(found.plant.operating_point.outputs)
    if true is None:  # no inputs hold the model's levels, which counts as a miss
        true, errors = log.gains(log.truth.at), 1e-9 * errors
    result.wrong_signs = int(np.sum(known * values * true.ravel() < 0))
    result.misses = tuple((values - true.ravel()) / errors)
    result.shares = tuple(values / true.ravel() - 1)
    return result


def figures(outcomes):
    for moves in "every", "some", "none":
        if alike := [each for each in outcomes if each.moves == moves]:
            offered = sum(not each.refusal for each in alike)
            yield f"Logs that get a model (moves: {moves})", f"{offered} of {len(alike)}"
    yield "Models for which the set points had to be named", sum(e.named for e in outcomes)
    refusals = [each.refusal for each in outcomes if each.refusal]
    named = sum("feedback" in each for each in refusals)
    yield "Refusals that name feedback", f"{named} of {len(refusals)}"
    yield "Models that are mass balances", sum(each.tanks for each in outcomes)
    misses, shares = (
        np.abs([x for each in outcomes for x in getattr(each, key)]) for key in ("misses", "shares")
    )
    yield "Gains of the wrong sign", f"{sum(e.wrong_signs for e in outcomes)} of {len(misses)}"
    yield "Gains whose sign is said to be open", sum(each.open_signs for each in outcomes)
    yield "Gains within two standard errors", f"{np.mean(misses < 2):.1%}"
    for tanks, kind in (True, "mass balances"), (False, "free elements"):
        if own := [abs(x) < 2 for each in outcomes if each.tanks == tanks for x in each.misses]:
            yield f"The same, of {kind} alone", f"{np.mean(own):.1%} of {len(own)}"
    median, high = np.quantile(shares, [0.5, 0.95])
    yield "Gain error, median and 95th percentile", f"{median:.1%}, {high:.1%}"
    yield "CPU time, median", f"{np.median([each.seconds for each in outcomes]):.1f} s"


def main(kind="closed", first=7000, count=200):
    outcomes = []
    for seed in range(int(first), int(first) + int(count)):
        log = LOGS[kind](seed)
        outcomes.append(each := outcome(log))
        result = (
            each.refusal
            or f"{'named ' * each.named}{'tanks ' * each.tanks}{np.round(each.misses, 1)}"
        )
        print(f"{seed} {log.kind}, {log.moves}: {result}", file=sys.stderr, flush=True)
    print("| Figure | Measured |\n|---|---|")
    for name, figure in figures(outcomes):
        print(f"| {name} | {figure} |")


if __name__ == "__main__":
    main(*sys.argv[1:])
