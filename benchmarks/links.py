"""The two-tank rig in wall time over each link, against `tankloop serve` in another process.

One design fills the empty tanks to 14 and 11 cm. The true levels, from the server's log, are
judged over the last 100 s of 300. Takes about eleven minutes, nearly all of it waiting.
"""

import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from tankloop.jobs.tune import tune
from tests.support.links import example
from tests.support.runs import FILL, experiment
from tests.support.served_run import passing_faults, served_run

LINKS = {
    "rtu": "Modbus RTU",
    "tcp": "Modbus TCP",
    "polled": "Polled lines",
    "stream": "Streamed lines",
}
DURATION, SETTLED = 300, 200
TRIPS = {
    "frozen sensor": (["frozen:at=12,on=level1"], "frozen"),
    "high level": (["stuck:at=10,for=70,size=12"], "trip_high"),
    "lost link": (["lost:at=12,for=8"], "port"),
}


def holding(folder: Path, design, faults: list[str], limit: float) -> bool:
    def one(kind: str):
        return served_run(folder / kind, example(kind), design, experiment(DURATION, FILL), faults)

    met = True
    with ThreadPoolExecutor(len(LINKS)) as pool:
        for name, run in zip(LINKS.values(), pool.map(one, LINKS), strict=True):
            error, reading = run.worst_error(SETTLED), run.worst_reading()
            missing = np.isnan(run.record["level1"] + run.record["level2"]).mean()
            safe = run.last_outputs == (0, 0)
            met &= run.status == 0 and safe and error <= limit and reading < 0.5
            print(
                f"| {name}{', faults' if faults else ''} | {error:.3f} | {limit} | {reading:.2f} "
                f"| {missing:.1%} | {run.record.summary['timing']['overruns']} | {safe} |",
                flush=True,
            )
    return met


def tripping(folder: Path, design) -> bool:
    def one(name: str):
        steps = experiment(120, FILL)
        return served_run(folder / name, example("rtu"), design, steps, TRIPS[name][0])

    met = True
    with ThreadPoolExecutor(len(TRIPS)) as pool:
        for name, run in zip(TRIPS, pool.map(one, TRIPS), strict=True):
            highest = max(run.truth["tank1"].max(), run.truth["tank2"].max())
            safe = run.last_outputs == (0, 0)
            met &= run.status == 3 and TRIPS[name][1] in run.errors and safe and highest < 30
            print(f"| {name} | {run.status} | {highest:.1f} | below 30 | {safe} |", flush=True)
    return met


def main() -> int:
    design = tune("two-tank", at=(14, 11)).design
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        print("| Link | Level error, cm | Target | Worst reading, cm | Missing | Overruns | Safe |")
        print("|---" * 7 + "|")
        met = holding(folder / "sound", design, [], 0.15)
        met &= holding(folder / "faulty", design, passing_faults(220, 250), 0.3)
        print("\n| Fault | Exit status | Highest level, cm | Target | Safe |\n" + "|---" * 5 + "|")
        met &= tripping(folder / "trips", design)
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
