"""How long the pumps of a served twin run on after a signal to the run or to its guardian."""

import os
import signal
import sys
import tempfile
import time
from pathlib import Path

from tests.support.live_run import live_run, wait_until

RIGS = {
    "Modbus RTU": "two-tank",
    "Modbus TCP": "two-tank-tcp",
    "Polled": "two-tank-serial",
    "Streamed": "two-tank-stream",
}
CASES = [
    *(
        (victim, name, 1.0)
        for victim in ("run", "guardian")
        for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGKILL")
    ),
    ("run", "SIGSTOP", 3.0),  # a hung loop
]


def seconds_until_safe(rig, victim, name):
    with tempfile.TemporaryDirectory() as folder, live_run(rig, Path(folder)) as live:
        pid = live.process.pid if victim == "run" else live.guardian
        start = time.perf_counter()
        os.kill(pid, getattr(signal, name))
        wait_until(live.is_safe)
        took = time.perf_counter() - start
        live.process.wait()
        time.sleep(0.5)  # the guardian finishes the folder
        return took


def main():
    print(f"| Signal | {' | '.join(RIGS)} | Target |\n|{'---|' * (len(RIGS) + 2)}")
    missed = False
    for victim, name, target in CASES:
        times = [seconds_until_safe(rig, victim, name) for rig in RIGS.values()]
        missed |= max(times) > target
        cells = " | ".join(f"{took:.2f} s" for took in times)
        print(f"| {name} to the {victim} | {cells} | {target:g} s |", flush=True)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
