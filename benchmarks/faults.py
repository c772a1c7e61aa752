"""Seeded fault schedules, and faultless runs, in virtual time.

`python -m benchmarks.faults 500 50` runs fewer of each.
"""

import sys
import tempfile
from collections import Counter
from pathlib import Path

import joblib

from tests.support.campaign import try_schedule
from tests.support.faultless import try_faultless

FIRST_SEED = 700_000  # clear of those in the tests


def verdict_of(seed):
    with tempfile.TemporaryDirectory() as folder:
        return try_schedule(seed, Path(folder))


def each_seed(work, count):
    seeds = range(FIRST_SEED, FIRST_SEED + count)
    return joblib.Parallel(-1)(joblib.delayed(work)(seed) for seed in seeds)


def main(schedules=10_000, faultless=1_600):
    verdicts, sound = each_seed(verdict_of, schedules), each_seed(try_faultless, faultless)
    overflows = Counter(verdict.overflow for verdict in verdicts if verdict.overflow)
    tight, leaky = ([v for v in sound if v.has_leak is leaks] for leaks in (False, True))
    rows = {
        "Tripped": sum(v.ending == "tripped" for v in verdicts),
        "Overflows that the PC could have prevented": overflows.pop("preventable", 0),
        **{f"Other overflows: {cause}": count for cause, count in overflows.most_common()},
        "Confirmed as safe with a pump still commanded": sum(v.false_confirmed for v in verdicts),
        "Non-finite or out-of-range outputs": sum(v.bad_output for v in verdicts),
        "Unreadable or incomplete records": sum(v.unreadable for v in verdicts),
        f"False trips in {len(tight)} faultless runs": sum(bool(v.false_trip) for v in tight),
        f"Trips in {len(leaky)} runs with only a leak": sum(bool(v.false_trip) for v in leaky),
        "True trips in both, with the water at trip_high": sum(v.true_trip for v in sound),
    }
    print(f"| Of {schedules} schedules | Runs |\n|---|---|")
    for name, count in rows.items():
        print(f"| {name} | {count} |")
    harmful = [*(v for v in verdicts if v.is_harmful), *(v for v in sound if v.false_trip)]
    for verdict in harmful:
        print(verdict)
    return int(bool(harmful))


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
