"""`tankloop run` in its own process, against boards that fail. Only their water is the judge."""

import itertools
import json
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
import tomlkit

from tankloop import Profile, read_record, report
from tankloop.rig.links.lock import RigLock
from tests.support.failing_boards import RIM, Tanks, modbus_plc, streaming_sketch

pytestmark = [pytest.mark.slow, pytest.mark.skipif(os.name != "posix", reason="needs a pty")]
BY_HAND = "SWITCH THEM OFF BY HAND"


def until(condition, patience=90):
    deadline = time.perf_counter() + patience
    while not condition():
        assert time.perf_counter() < deadline, "it never happened"
        time.sleep(0.02)


class Run:
    def __init__(self, folder, profile, duration, step, design):
        folder.mkdir()
        files = {
            "rig.toml": profile,
            "design.toml": design,
            "experiment.toml": {"duration": duration, "step": [step]},
        }
        for name, content in files.items():
            (folder / name).write_text(tomlkit.dumps(content))
        self.out = folder / "out"
        self.process = subprocess.Popen(
            [sys.executable, "-m", "tankloop", "run", *files, "-o", "out"],
            cwd=folder,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )

    def finish(self):
        """Its status and all that it printed, once nobody holds its pipes."""
        said = self.process.communicate(timeout=120)[0]
        return self.process.returncode, said

    def reach(self, seconds):
        until(lambda: (self.out / "summary.json").exists())
        until(lambda: max(read_record(self.out).time, default=0) >= seconds)

    @property
    def summary(self):
        return json.loads((self.out / "summary.json").read_text())

    @property
    def guardian(self):
        return next(e["pid"] for e in read_record(self.out).events if e["kind"] == "guardian")

    @property
    def is_guarded(self):
        with suppress(OSError):
            return b"guardian" in Path(f"/proc/{self.guardian}/cmdline").read_bytes()
        return False


@pytest.fixture
def start(tmp_path):
    runs = []

    def start(profile, duration=300, levels=(14, 11), step=None, design=None, **gains):
        step = step or {"setpoint": dict(zip(("level1", "level2"), levels, strict=True))}
        design = {"loop": [gains or {"kp": 3, "ki": 0.4}] * 2} | (design or {})
        runs.append(Run(tmp_path / str(len(runs)), profile, duration, {"at": 0} | step, design))
        return runs[-1]

    yield start
    for run in runs:
        run.process.kill()
        run.process.wait()
        run.process.stdout.close()


def alarmed(start, board, fault):
    """A run whose board gets this fault with both pumps at full flow."""
    run = start(board.profile(trip_high=16), levels=(15, 15))
    until(lambda: min(board.tanks.volts) > 10)
    setattr(board, fault, True)
    status, said = run.finish()
    assert (status, run.summary["safe_confirmed"]) == (3, False)
    assert BY_HAND in said
    assert "on rising after the safe values" in said
    return run


def test_a_deaf_board_raises_the_alarm_and_is_stopped_once_it_hears(start):
    tanks = Tanks((8, 8))
    with streaming_sketch(tanks) as board:
        run = alarmed(start, board, "deaf")
        board.deaf = False
        until(lambda: not any(tanks.volts) and not run.is_guarded)
    assert "on rising after the safe values" in report(run.out).page.read_text("utf-8")


def test_a_board_that_goes_deaf_at_steady_levels_is_not_called_safe(start):
    tanks = Tanks((14, 14))
    with streaming_sketch(tanks) as board:
        board.deaf, tanks.volts = True, [4.29, 4.29]
        run = start(board.profile(), duration=3, levels=(14.5, 14.5))
        status, said = run.finish()
    assert (status, run.summary["safe_confirmed"], run.summary["safe_state"]) == (0, False, "sent")
    assert "sent, not confirmed" in said
    assert "sent, not confirmed" in report(run.out).page.read_text("utf-8").lower()


@pytest.mark.parametrize("killed", [False, True])
def test_falling_levels_confirm_a_board_that_acknowledges_nothing(start, killed):
    with streaming_sketch(Tanks((5, 5))) as board:
        run = start(board.profile(), duration=300 if killed else 10)
        if killed:
            run.reach(10)
            run.process.kill()
        assert "not confirmed" not in run.finish()[1]
    assert (run.summary["safe_confirmed"], run.summary["safe_by"]) == (True, "falling levels")


def test_a_stuck_pump_behind_an_obedient_device_raises_the_alarm(start):
    with modbus_plc(Tanks((8, 8))) as board:
        assert alarmed(start, board, "stuck").summary["safe_state"] == "failed"


def test_a_floating_sensor_trips_before_the_rim(start):
    tanks = Tanks()
    with modbus_plc(tanks) as board:
        run = start(board.profile(), levels=(18, 17))
        until(lambda: tanks.levels[0] > 16)
        tanks.falsify = lambda levels: [tanks.random.gauss(2, 0.25), levels[1]]
        until(lambda: run.process.poll() is not None or tanks.highest >= RIM)
        assert tanks.highest < 28
        status, said = run.finish()
    assert (status, tanks.volts) == (3, [0, 0])
    assert "level1 may read too low" in said


def test_sensors_that_fail_in_turn_trip_within_grace(start):
    tanks, turns = Tanks(), itertools.cycle([(1, 0), (0, 1)])
    with modbus_plc(tanks) as board:
        run = start(board.profile())
        run.reach(1)
        tanks.falsify = lambda levels: np.where(next(turns), 99, levels)
        until(lambda: not any(tanks.volts), patience=8)
        status, said = run.finish()
    assert status == 3
    assert "without control" in said


@pytest.mark.parametrize("killed", [False, True])
@pytest.mark.parametrize("device", [modbus_plc, streaming_sketch])
def test_the_guardian_stops_the_pumps_when_the_cable_comes_back(start, device, killed):
    tanks = Tanks((10, 10))
    with device(tanks) as board:
        profile = board.profile() | {"safety": {"retry": 1}}
        run = start(profile, levels=(16, 16), kp=1.2, ki=0.01)
        run.reach(1)
        board.unplugged = True
        if killed:
            run.process.kill()
        assert BY_HAND in run.finish()[1]
        time.sleep(3)
        assert all(tanks.volts)
        board.unplugged = False
        until(lambda: not any(tanks.volts), patience=15)
        until(lambda: not run.is_guarded)
        assert run.summary["safe_state"] == ("confirmed" if device is modbus_plc else "sent")
        assert "the last run on this rig ended unconfirmed" in start(profile, 0.5).finish()[1]


def test_the_guardian_hands_the_rig_to_a_new_run(start):
    tanks = Tanks((10, 10))
    with modbus_plc(tanks) as board:
        profile = board.profile() | {"safety": {"retry": 1}}
        first = start(profile, levels=(16, 16), kp=1.2, ki=0.01)
        first.reach(1)
        board.unplugged, tanks.volts = True, [0.0, 0.0]  # so that the wait does not fill them
        first.finish()

        status, said = start(profile).finish()
        assert (status, first.is_guarded) == (3, True)
        assert "ended unconfirmed" in said
        assert "in use" not in said

        # Stopped between its turns, the guardian cannot be the first to get through.
        os.kill(first.guardian, signal.SIGSTOP)
        while not _is_between_turns(profile):
            os.kill(first.guardian, signal.SIGCONT)
            time.sleep(0.05)
            os.kill(first.guardian, signal.SIGSTOP)
        board.unplugged = False
        second = start(profile, duration=4, levels=(25, 25))
        second.reach(0.5)
        os.kill(first.guardian, signal.SIGCONT)
        until(lambda: not first.is_guarded, patience=15)
        assert second.finish()[0] == 0
        assert "unconfirmed" not in start(profile, 0.5).finish()[1]
    assert first.summary["safe_state"] == "failed"


def _is_between_turns(profile):
    time.sleep(0.02)
    lock = RigLock(Profile.from_data(profile).link)
    is_free = lock.take()
    lock.release()
    return is_free


def test_a_slow_link_is_no_hung_loop(start):
    watchdog = {"address": 8}
    with modbus_plc(Tanks(), write_function=6, timeout=1, watchdog=watchdog) as board:
        run = start(board.profile() | {"safety": {"grace": 10}}, duration=8)
        run.reach(0.5)
        board.delay = 0.75
        assert (run.finish()[0], run.summary["ending"]) == (0, "completed")


def test_a_slow_sensor_in_whole_centimetres_is_neither_spiky_nor_frozen(start):
    tanks = Tanks((14, 14))
    tanks.falsify = lambda levels: [round(level) for level in levels]
    with modbus_plc(tanks) as board:
        run = start(board.profile(1.0, frozen_after=3), 14, (12.4, 12.4), kp=1.5, ki=0.3)
        assert run.finish()[0] == 0
    assert run.summary["faults"] == 0


def test_a_run_without_trip_high_is_warned_about(start):
    with modbus_plc(Tanks()) as board:
        profile = board.profile()
        del profile["sensor"][1]["trip_high"]
        assert start(profile, 0.2).finish()[1].count("no trip_high guards level2") == 1


def test_a_design_of_the_wrong_sign_is_warned_about(start):
    model = {"g": [["3 / (9s + 1)", "2 / (9s + 1)"], ["2 / (9s + 1)", "3 / (9s + 1)"]]}
    with modbus_plc(Tanks()) as board:
        run = start(board.profile(), 0.2, design={"model": model}, kp=-3, ki=-0.4)
        assert "sign is wrong" in run.finish()[1]


def test_manual_at_the_start_leaves_the_pumps_off(start):
    tanks = Tanks((14, 11))
    point = {"operating_point": {"inputs": [6, 3], "outputs": [14, 11]}}
    manual = {"mode": {"level1": "manual", "level2": "manual"}}
    with modbus_plc(tanks) as board:
        tanks.falsify = lambda levels: [14, 11]  # however long the run takes to start
        run = start(board.profile(), 1, step=manual, design=point)
        assert run.finish()[0] == 0
    assert tanks.highest_volts == 0


def test_one_exception_01_does_not_keep_the_safe_values_away(start):
    tanks = Tanks((10, 10))
    with modbus_plc(tanks) as board:
        board.refuses = {6}
        run = start(board.profile(), duration=4)
        until(lambda: any(tanks.volts))
        board.refuses = {6, 16}
        until(lambda: 6 in board.refused)
        board.refuses = {6}
        assert (run.finish()[0], tanks.volts) == (0, [0, 0])
