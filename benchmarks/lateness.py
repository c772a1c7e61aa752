"""How late each tick is at 100 Hz over Modbus TCP, beside a bare deadline-sleep loop.

Both talk to one `tankloop serve` in another process. The bare loop sleeps until each absolute
deadline and then reads and writes through pymodbus; it runs for 30 s before and 30 s after the
60 s of a whole Tankloop run, with its safety layer, guardian and record. A tick that Tankloop skips
counts as late until the next one that it makes. Drift is how much later a tick's work ends in the
last 5 s than in the first 5 s, by the wall clock. It is done twice: on the idle machine, and beside
two busy processes for each core.
"""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from pymodbus.client import ModbusTcpClient

from tankloop.assembly.run import prepare_run
from tankloop.jobs.tune import tune
from tankloop.runtime.run import conduct
from tankloop.runtime.session.session import Session
from tests.support.runs import FILL, experiment
from tests.support.served_run import serving

PERIOD, ENDS = 0.01, 500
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


def tankloop_run(port, design, folder, seconds):
    plan = prepare_run("two-tank-tcp", design, experiment(seconds, FILL), period=PERIOD, port=port)
    session = Session(plan.setup, folder, copies=plan.copies, design=plan.design, progress=True)
    watch = Stopwatch(session.journal)
    session.journal.watchers.append(watch)
    result, outcome = conduct(plan, session)
    outcome.check()
    return watch.lateness, watch.ended, result.timing.skipped


def figures(lateness, ended):
    drift = np.median(ended[-ENDS:]) - np.median(ended[:ENDS])
    return np.array([*np.quantile(lateness, [0.5, 0.99]), drift])


@contextmanager
def busy(count):
    spin = [sys.executable, "-c", "while True: pass"]
    processes = [subprocess.Popen(spin) for _ in range(count)]
    try:
        yield
    finally:
        for process in processes:
            process.kill()
            process.wait()


def compared(design, load, seconds):
    with (
        tempfile.TemporaryDirectory() as folder,
        serving(folder, "two-tank-tcp", "--port=0") as (_, announced),
        busy(load),
    ):
        before = bare_loop(announced["port"], seconds / 2)
        *ticks, skipped = tankloop_run(announced["port"], design, Path(folder, "run"), seconds)
        after = bare_loop(announced["port"], seconds / 2)
    return figures(*ticks), figures(before[0] + after[0], before[1] + after[1]), skipped


def main(seconds=60.0):
    design = tune("two-tank", at=(14, 11), method="simplified")
    headings = "Busy processes", "Loop", "Median, ms", "99th percentile, ms", "Drift, ms", "Skipped"
    print(f"| {' | '.join(headings)} |\n{'|---' * len(headings)}|")
    missed = False
    for load in 0, 2 * os.cpu_count():
        ours, bare, skipped = compared(design, load, seconds)
        for name, row, lost in ("Tankloop", ours, skipped), ("Bare", bare, 0):
            cells = " | ".join(f"{1000 * value:.4f}" for value in row)
            print(f"| {load} | {name} | {cells} | {lost} |", flush=True)
        missed |= any(ours[:2] > bare[:2]) or abs(ours[2]) > MOST_DRIFT
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(*map(float, sys.argv[1:])))
