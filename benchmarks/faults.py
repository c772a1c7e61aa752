"""1,000 seeded fault schedules against the two-tank twin, in virtual time."""

import sys
import tempfile
from pathlib import Path

import joblib

from tests.support.campaign import try_schedule

SCHEDULES = 1000


def verdict_of(seed):
    with tempfile.TemporaryDirectory() as folder:
        return try_schedule(seed, Path(folder))


def main():
    verdicts = joblib.Parallel(-1)(joblib.delayed(verdict_of)(seed) for seed in range(SCHEDULES))
    failures = {
        "Overflows that the PC could have prevented": [v for v in verdicts if v.preventable],
        "Non-finite or out-of-range outputs": [v for v in verdicts if v.bad_output],
        "Unreadable or incomplete records": [v for v in verdicts if v.unreadable],
    }
    others = {
        "Completed": sum(v.ending == "completed" for v in verdicts),
        "Tripped": sum(v.ending == "tripped" for v in verdicts),
        "Overflows from a stuck pump, or a link down past `retry`": sum(
            v.overflowed and not v.preventable for v in verdicts
        ),
    }
    print(f"| Of {SCHEDULES} schedules | Runs | Target |\n|---|---|---|")
    for name, count in others.items():
        print(f"| {name} | {count} | |")
    for name, found in failures.items():
        print(f"| {name} | {len(found)} | 0 |")
    for found in failures.values():
        for verdict in found:
            print(verdict)
    return int(any(failures.values()))


if __name__ == "__main__":
    sys.exit(main())
