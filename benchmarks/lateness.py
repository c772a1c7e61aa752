"""How late each tick is at 100 Hz over Modbus TCP, beside a bare deadline-sleep loop.

Both talk to one `tankloop serve` in another process. The bare loop sleeps until each absolute
deadline and then reads and writes through pymodbus; it runs for 30 s before and 30 s after the
60 s of a whole Tankloop run, with its safety layer, guardian and record. A tick that Tankloop skips
counts as late until the next one that it makes. Drift is how much later a tick's work ends in the
last 5 s than in the first 5 s, by the wall clock.
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from pymodbus.client import ModbusTcpClient

from tankloop.jobs.run import prepare_run
from tankloop.jobs.tune import tune
from tankloop.runtime.run import conduct
from tankloop.runtime.session.session import Session
from tests.support.runs import FILL, experiment
from tests.support.served_run import serving

PERIOD, DURATION, ENDS = 0.01, 60.0, 500
MOST_DRIFT = 0.001  # s


class Stopwatch:
    """A watcher that keeps each tick's lateness, and when its work ended."""

    def __init__(self, journal):
        self._journal, self.lateness, self.ended = journal, [], []

    def sample(self, row):
        tick = self._journal.tick
        self.lateness += [tick.lateness + lost * PERIOD for lost in range(tick.skipped + 1)]
        self.ended.append(time.perf_counter() - tick.time)

    def event(self, event):
        pass


def bare_loop(port, seconds):
    host, number = port.split(":")
    lateness, ended = [], []
    with ModbusTcpClient(host, port=int(number)) as client:
        start = time.perf_counter()
        for index in range(1, round(seconds / PERIOD) + 1):
            deadline = start + index * PERIOD
            time.sleep(max(deadline - time.perf_counter(), 0))
            lateness.append(time.perf_counter() - deadline)
            client.read_input_registers(0, count=2)
            client.write_registers(0, [0, 0])
            ended.append(time.perf_counter() - deadline)
    return lateness, ended


def tankloop_run(port, design, folder):
    plan = prepare_run("two-tank-tcp", design, experiment(DURATION, FILL), period=PERIOD, port=port)
    session = Session(plan.setup, folder, copies=plan.copies, design=plan.design, progress=True)
    watch = Stopwatch(session.journal)
    session.journal.watchers.append(watch)
    result, outcome = conduct(plan, session)
    outcome.check()
    return watch.lateness, watch.ended, result.timing.skipped


def figures(lateness, ended):
    drift = np.median(ended[-ENDS:]) - np.median(ended[:ENDS])
    return np.array([*np.quantile(lateness, [0.5, 0.99]), drift])


def main():
    design = tune("two-tank", at=(14, 11), method="simplified")
    with (
        tempfile.TemporaryDirectory() as folder,
        serving(folder, "two-tank-tcp", "--port=0") as (_, announced),
    ):
        before = bare_loop(announced["port"], DURATION / 2)
        *ticks, skipped = tankloop_run(announced["port"], design, Path(folder, "run"))
        after = bare_loop(announced["port"], DURATION / 2)
    ours, bare = figures(*ticks), figures(before[0] + after[0], before[1] + after[1])
    names = "Median lateness, ms", "99th percentile, ms", "Drift, ms"
    targets = "no worse", "no worse", f"within {1000 * MOST_DRIFT:g}"
    print("| 100 Hz for 60 s | Tankloop | Bare loop | Target |\n" + "|---" * 4 + "|")
    for name, mine, theirs, target in zip(names, ours, bare, targets, strict=True):
        print(f"| {name} | {1000 * mine:.4f} | {1000 * theirs:.4f} | {target} |")
    print(f"| Ticks skipped | {skipped} | 0 | |")
    return int(any(ours[:2] > bare[:2]) or abs(ours[2]) > MOST_DRIFT)


if __name__ == "__main__":
    sys.exit(main())
