"""Whole runs on the wires of public rigs, judged by the boards' own water."""

import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np

import tankloop
from tankloop.config.design import Design, Loop
from tests.support.links import eventually
from tests.support.runs import experiment
from tests.support.water import Water
from tests.support.wires import wired


def _attached(name, firmata, **keys):
    return wired(name, *[firmata] * (name == "Firmata"), **keys)


def _holding(profile, duration):
    levels = dict(zip((sensor.name for sensor in profile.controlled), (14, 11), strict=False))
    design = Design(loops=(Loop(kp=3, ki=1.2),) * len(levels))
    return design, experiment(duration, {"at": 0, "setpoint": levels})


def hold_levels(name, firmata=None):
    """The largest error of a true level, in cm, over the last seconds of a run."""
    with _attached(name, firmata) as (board, profile), ThreadPoolExecutor(1) as pool:
        design, steps = _holding(profile, 25)
        running, true = pool.submit(tankloop.run, profile, design, steps), []
        while not running.done():
            true += [list(board.water.levels)] if board.water.volts[0] else []
            time.sleep(0.1)
        assert running.result().ending == "completed"
        eventually(lambda: board.safe)
    return np.abs(np.array(true[-35:-5]) - (14, 11))[:, : len(design.loops)].max()


def kill_when(condition, folder):
    """Run the rig.toml, design.toml and steps.toml in a folder, and kill the process."""
    command = [sys.executable, "-m", "tankloop", "run", "rig.toml", "design.toml", "steps.toml"]
    with subprocess.Popen([*command, "-o", "out"], cwd=folder, stderr=subprocess.DEVNULL) as run:
        try:
            eventually(condition, seconds=90)
        finally:
            run.kill()


def await_guardian(folder):
    """Until it has recorded what became of the safe values, and leaves the port alone."""
    events = folder / "out" / "events.jsonl"
    eventually(lambda: '"guardian"' in events.read_text().partition('"safe"')[2], seconds=60)
    assert '"failed"' not in events.read_text()


def seconds_from_kill_to_safe(name, firmata, folder):
    with _attached(name, firmata, water=Water(levels=(9, 7))) as (board, profile):
        design, steps = _holding(profile, 600)
        for file, value in ("rig", profile), ("design", design), ("steps", steps):
            tankloop.save(value, folder / f"{file}.toml")
        kill_when(lambda: board.water.volts[0] > 1, folder)
        killed = time.monotonic()
        eventually(lambda: board.safe)
        seconds = time.monotonic() - killed
        await_guardian(folder)
        assert board.safe
    return seconds
