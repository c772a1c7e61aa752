"""The wires of public rigs, from the manual's profiles, on boards that share no code with Tankloop.

Each holds its levels and has a run killed. One then goes through the whole job. It needs what
tests/rig/test_wires.py needs.
"""

import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

import tankloop
from tests.support.runs import FILL, experiment
from tests.support.shipped_devices import build_firmata
from tests.support.water import Water
from tests.support.wire_runs import hold_levels, seconds_from_kill_to_safe
from tests.support.wires import SHIPPED, WIRES, wired

NAMES = [*WIRES, *SHIPPED]
KILLS = 2
JOB = [
    "check rig.toml --pump pump1=6 --pump pump2=6 --for 2",
    "autotune rig.toml --at 14,11 -o tuned",
    "run rig.toml tuned/design.toml steps.toml -o run",
    "report run",
]


def each_wire(folder):
    build_firmata(folder, shutil.which)
    with ThreadPoolExecutor(len(WIRES)) as pool:
        errors = list(pool.map(hold_levels, WIRES))
    errors += [hold_levels(name, folder) for name in SHIPPED]
    print("| Wire | Largest error (cm) | Kill to safe, slowest (s) |\n|---|---|---|")
    met = True
    for name, error in zip(NAMES, errors, strict=True):
        folders = [Path(tempfile.mkdtemp(dir=folder)) for _ in range(KILLS)]
        slowest = max(seconds_from_kill_to_safe(name, folder, each) for each in folders)
        print(f"| {name} | {error:.3f} | {slowest:.2f} |", flush=True)
        met &= error <= 0.15 and slowest <= 1
    return met


def whole_job(folder):
    with wired("TCLab", water=Water(area=5), period=0.1) as (board, profile):
        tankloop.save(profile, folder / "rig.toml")
        tankloop.save(experiment(90, FILL), folder / "steps.toml")
        for command in JOB:
            arguments = [sys.executable, "-m", "tankloop", *command.split()]
            if subprocess.run(arguments, cwd=folder).returncode:
                return False
    record = tankloop.read_record(folder / "run")
    error = max(np.abs(record[name][-100:].mean() - at) for name, at in FILL["setpoint"].items())
    print(f"After the whole job the levels are within {error:.3f} cm.")
    return error <= 0.15 and board.safe


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        results = [part(Path(scratch)) for part in (each_wire, whole_job)]
    sys.exit(not all(results))
