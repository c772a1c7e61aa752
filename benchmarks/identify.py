"""How good the models from `identify` are.

    python -m benchmarks.identify [dataBenchmark.csv]

The file is the Cascaded Tanks benchmark of Schoukens, Mattsson, Wigren and Noël (2016), from
nonlinearbenchmark.org. Without it, only the seeded plants and rigs are fitted.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from tankloop.config.files import load
from tankloop.config.profile import Profile
from tankloop.config.variation import varied
from tankloop.jobs.fit_twin import fit_twin
from tankloop.jobs.identify import identify
from tankloop.tuner.identification import fit
from tests.support.random_plants import random_plant
from tests.support.records import pump_test, record_of, save_csv

TARGET = 0.35  # V
PLANTS = 36
RIGS = ("two-tank", "quadruple-rig-min-phase", "cascade")
VARIATIONS = 3
CONDITIONS = (
    {"noise": 0.02},
    {"noise": 0.05, "at_rest": False},
    {"noise": 0.001},
    {"noise": 0.02, "drift": 0.05},
)


def timed(work, *arguments, **options):
    start = time.process_time()
    return work(*arguments, **options), time.process_time() - start


def cascaded_tanks(path):
    columns = {"inputs": "uEst", "outputs": "yEst", "period": 4}
    columns |= {"validate_inputs": "uVal", "validate_outputs": "yVal"}
    twin, seconds = timed(fit_twin, path, "cascaded-tanks", **columns)
    straight = fit_twin(path, "cascaded-tanks", keep=["bow", "height"], **columns)
    for name, result, target in (
        ("the twin", twin, f"≤ {TARGET} V; best published 0.18 V"),
        ("the twin with `--keep bow,height`", straight, ""),
        ("the linear model", identify(path, **columns), "published ARX 0.68 V"),
    ):
        figure = f"{result.validation.figures[0].rmse:.3f} V"
        yield f"Cascaded Tanks: test RMSE of {name}", figure, target
    yield "Cascaded Tanks: CPU time of the twin's fit", f"{seconds:.1f} s", ""
    if twin.validation.figures[0].rmse > TARGET:
        sys.exit("The twin missed its target.")


def plants():
    errors, within, times = [], [], []
    for seed in range(PLANTS):
        plant = random_plant(seed)
        model, seconds = timed(fit, record_of(plant, seed, **CONDITIONS[seed // 3 % 4]))
        miss = abs(model.plant.dc_gain - plant.dc_gain)
        errors += list((miss / abs(plant.dc_gain).max(axis=1, keepdims=True)).flat)
        within += list((miss < 2 * model.gain_errors).flat)
        times += [seconds] * (plant.shape == (2, 2))
    median, high = np.quantile(errors, [0.5, 0.95])
    yield (
        f"{PLANTS} plants: gain error, median and 95th percentile",
        f"{median:.1%}, {high:.1%}",
        "",
    )
    yield (
        f"{PLANTS} plants: gains within two standard errors",
        f"{np.mean(within):.0%}",
        "95% is ideal",
    )
    yield "CPU time of a 2 × 2 fit, median", f"{np.median(times):.1f} s", ""


def rigs(folder):
    for name in RIGS:
        ratios, times = [], []
        for seed in range(VARIATIONS):
            true = varied(load(name, Profile), 40, seed)
            first, second = (
                save_csv(folder / f"{k}.csv", pump_test(true, 2 * seed + k)) for k in (0, 1)
            )
            result, seconds = timed(fit_twin, first, name, validate=second)
            pairs = zip(result.validation.figures, true.twin.gauges, strict=True)
            ratios += [figures.rmse / gauge.noise for figures, gauge in pairs]
            times.append(seconds)
        figure = f"{max(ratios):.2f} ({np.median(times):.1f} s a fit)"
        yield f"`{name}` varied by 40%: worst test RMSE over sensor noise", figure, "1 is perfect"


def main():
    print("| Figure | Measured | Target |\n|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for rows in *map(cascaded_tanks, sys.argv[1:2]), rigs(Path(folder)), plants():
            for row in rows:
                print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
