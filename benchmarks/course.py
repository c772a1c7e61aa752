"""Open-loop identification, a user's controller, and the report of a long experiment."""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from tankloop import identify, linearise, report, run
from tests.support.runs import FILL, TANK_PI, experiment

HOLD = {"at": 0, "manual": {"pump1": 6.8, "pump2": 2.7}}


def cpu_time(work, *arguments, **options):
    start = time.process_time()
    work(*arguments, **options)
    return time.process_time() - start


def gain_error(begin):
    """The worst of the four, in per cent of the twin's linearisation."""
    prbs = {"kind": "prbs", "at": begin, "amplitude": 0.5, "period": 20}
    signals = [prbs | {"on": pump} for pump in ("pump1", "pump2")]
    record = run("two-tank", None, experiment(2400, HOLD).changed(signals=signals), sim=True).record
    ratio = identify(record).plant.dc_gain / linearise("two-tank", (14, 11)).dc_gain
    return 100 * np.max(abs(ratio - 1))


def report_time(count, folder):
    steps = [{"at": k + 1, "setpoint": {"level1": 14 + k // 50 % 2}} for k in range(count)]
    run("two-tank", TANK_PI, experiment(count + 1, FILL, *steps), folder, sim=True, period=0.5)
    return cpu_time(report, folder), (folder / "report.html").stat().st_size


def main():
    errors = [gain_error(begin) for begin in (0, 600)]
    print(f"PRBS and identify: gains within {errors[0]:.1f}% from empty, {errors[1]:.1f}% settled")
    designed, own = (
        cpu_time(run, "two-tank", each, "two-tank-steps", sim=True)
        for each in (TANK_PI, lambda now, setpoints, levels: 5 * (setpoints - levels))
    )
    print(f"6,000 ticks: {designed:.2f} s with a design, {own:.2f} s with a user's function")
    with tempfile.TemporaryDirectory() as folder:
        times = {n: report_time(n, Path(folder, str(n))) for n in (100, 1500, 6000)}
    for count, (seconds, size) in list(times.items())[1:]:
        print(f"report of {count} steps: {seconds:.1f} s, {size / 1000:.0f} kB")
    sys.exit(int(max(errors) > 10 or times[6000][0] > 4 * times[1500][0]))


if __name__ == "__main__":
    main()
