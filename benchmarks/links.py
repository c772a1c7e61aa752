"""The two-tank rig in wall time over each link, against `tankloop serve` in another process.

One design fills the empty tanks to 14 and 11 cm. The true levels, from the server's log, are
judged over the last 60 s of 200. The runs mostly sleep, so they all share those 200 s.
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
DURATION, SETTLED = 200, 140
HOLDS = [
    *((name, kind, [], 0.15) for kind, name in LINKS.items()),
    *((f"{name}, faults", kind, passing_faults(150, 170), 0.3) for kind, name in LINKS.items()),
]
FALSE_READING = 0.5  # cm from the true level; the noise is 0.03 and a spike 10
FULL_FLOW = {"at": 0, "manual": {"pump1": 12, "pump2": 12}}
TRIPS = [
    ("Frozen sensor", FILL, ["frozen:at=12,on=level1"], "frozen"),
    ("Pumps left at full flow", FULL_FLOW, [], "trip_high"),
    ("Lost link", FILL, ["lost:at=12,for=8"], "port"),
]
RIM = 30.0


def print_holds(runs):
    print("| Link | Level error, cm | Target | Worst reading, cm | Missing | Overruns | Safe |")
    print("|---" * 7 + "|")
    met = True
    for (name, _, _, limit), run in zip(HOLDS, runs, strict=True):
        error, reading = run.worst_error(SETTLED), run.worst_reading()
        missing = np.isnan(run.record["level1"] + run.record["level2"]).mean()
        overruns, safe = run.record.summary["timing"]["overruns"], run.last_outputs == (0, 0)
        met &= run.status == 0 and safe and error <= limit and reading < FALSE_READING
        print(
            f"| {name} | {error:.3f} | {limit} | {reading:.2f} | {missing:.1%} | {overruns} "
            f"| {'yes' if safe else 'no'} |"
        )
    return met


def print_trips(runs):
    print("\n| Fault | Exit status | Highest level, cm | Target | Safe |\n" + "|---" * 5 + "|")
    met = True
    for (name, _, _, cause), run in zip(TRIPS, runs, strict=True):
        highest = max(run.truth["tank1"].max(), run.truth["tank2"].max())
        safe = run.last_outputs == (0, 0)
        met &= run.status == 3 and cause in run.errors and safe and highest < RIM
        print(
            f"| {name} | {run.status} | {highest:.1f} | below {RIM:g} | {'yes' if safe else 'no'} |"
        )
    return met


def main():
    design = tune("two-tank", at=(14, 11))
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(len(HOLDS + TRIPS)) as pool:

        def start(name, kind, step, faults):
            steps = experiment(DURATION, step)
            return pool.submit(served_run, Path(folder, name), example(kind), design, steps, faults)

        holds = [start(name, kind, FILL, faults) for name, kind, faults, _ in HOLDS]
        trips = [start(name, "rtu", step, faults) for name, step, faults, _ in TRIPS]
        held = print_holds(run.result() for run in holds)
        tripped = print_trips(run.result() for run in trips)
    return int(not (held and tripped))


if __name__ == "__main__":
    sys.exit(main())
