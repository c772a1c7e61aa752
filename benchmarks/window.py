"""What the window costs: a redraw and its memory on a long run, and the loop's punctuality.

A redraw takes in one new sample, updates every part and paints what changed. Lateness comes
from runs against `tankloop serve` over Modbus TCP, with the real window's process and without.
Takes about three minutes, most of it waiting. It reads /proc, so it needs Linux.
"""

import os
import statistics
import tempfile
import time
from pathlib import Path

import numpy as np

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")

from PySide6.QtWidgets import QApplication

from tankloop.config.files import load
from tankloop.config.profile import Profile
from tankloop.jobs.run import run
from tankloop.window.frame import Window
from tankloop.window.messages import RunFacts, Update
from tests.support.runs import FILL, TANK_PI, experiment
from tests.support.served_run import serving

HOUR = 3600
REDRAWS = 100
WALL_SECONDS = 20


def an_hour_of_steps():
    """Rows as the loop sends them: the twin, with a set-point step every five minutes."""
    steps = [{"at": 300 * n, "setpoint": {"level1": 14 + 2 * (n % 2)}} for n in range(1, 12)]
    record = run("two-tank", TANK_PI, experiment(HOUR, FILL, *steps), sim=True).record
    return np.column_stack([*record.columns.values(), np.zeros(len(record.time))])[:-1]


def resident_megabytes():
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


class LongRun:
    def __init__(self):
        self.rows, self.count = an_hour_of_steps(), 0
        facts = RunFacts(load("two-tank", Profile), TANK_PI, True, None, 1.0, None)
        self.window = Window(facts, lambda order: None)
        self.window.resize(1366, 768)
        self.window.show()

    def add(self, count):
        indices = self.count + np.arange(count)
        rows = self.rows[indices % len(self.rows)]
        rows[:, 0] = indices / 10
        self.count += count
        self.window.take(Update(rows.tobytes()))

    def redraw(self, whole=False):
        self.add(1)
        self.window.refresh()
        if whole:
            self.window.update()
        QApplication.processEvents()

    def go_on_to(self, hours):
        while self.count < hours * len(self.rows):
            self.add(len(self.rows) // 10)
            if hours <= 8:
                self.redraw()
        self.redraw()

    def redraw_milliseconds(self, clock, whole):
        spent = []
        for _ in range(REDRAWS):
            start = clock()
            self.redraw(whole)
            spent.append(1000 * (clock() - start))
        return statistics.median(spent), np.quantile(spent, 0.95)


def drawing():
    long_run = LongRun()
    long_run.go_on_to(8)
    memory = {8: resident_megabytes()}
    for span, whole in ("All", False), ("30 min", False), ("1 min", False), ("All", True):
        long_run.window.trends.spans.buttons[span].click()
        median, slow = long_run.redraw_milliseconds(time.perf_counter, whole)
        busy, _ = long_run.redraw_milliseconds(time.process_time, whole)
        figure = f"{median:.1f} ms (95%: {slow:.1f}; CPU: {busy:.1f})"
        what = "Every pixel repainted" if whole else "Redraw"
        print(f"| {what} after 8 h at 10 Hz, span {span} | {figure} | under 30 ms |")
    for hours in 80, 800:
        long_run.go_on_to(hours)
        memory[hours] = resident_megabytes()
    figure = ", ".join(f"{size:.0f}" for size in memory.values())
    print(f"| Memory after 8, 80 and 800 h | {figure} MB | bounded |")
    long_run.window.close()


def lateness(folder):
    with serving(folder, "two-tank-tcp", "--port", "0", "-o", "served.toml"):
        for period in 0.1, 0.01:
            medians = {False: [], True: []}
            for gui in False, True, True, False:
                steps = experiment(WALL_SECONDS, FILL)
                result = run(folder / "served.toml", TANK_PI, steps, period=period, gui=gui)
                medians[gui].append(1e6 * result.timing.lateness_median)
            without, watched = (statistics.mean(each) for each in medians.values())
            figure = f"{watched:.2f} µs, against {without:.2f} µs without"
            print(f"| Median lateness at {1 / period:g} Hz | {figure} | within 500 µs |")


def main():
    QApplication(["benchmark", "-style", "fusion"])
    print("| The window | Measured | Target |\n|---|---|---|")
    drawing()
    with tempfile.TemporaryDirectory() as folder:
        lateness(Path(folder))


if __name__ == "__main__":
    main()
