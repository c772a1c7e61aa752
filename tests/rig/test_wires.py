"""Runs on the wires of public rigs, from the profiles in the manual."""

import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np
import pytest

import tankloop
from tankloop.config.design import Design, Loop
from tankloop.rig.links.hardware import connect
from tests.support.links import PATIENT, eventually, fails
from tests.support.other_devices import Water
from tests.support.runs import experiment
from tests.support.shipped_devices import build_firmata
from tests.support.wires import SHIPPED, WIRES, wired

pytestmark = pytest.mark.slow
NAMES = [*WIRES, *SHIPPED]


@pytest.fixture(scope="module")
def firmata(tmp_path_factory, program):
    folder = tmp_path_factory.mktemp("firmata")
    build_firmata(folder, program)
    return folder


@pytest.fixture
def attached(request):
    @contextmanager
    def attach(name, **keys):
        arguments = [request.getfixturevalue("firmata")] if name == "Firmata" else []
        with wired(name, *arguments, **keys) as found:
            yield found

    return attach


def holding(profile, duration):
    levels = dict(zip((sensor.name for sensor in profile.controlled), (14, 11), strict=False))
    design = Design(loops=(Loop(kp=3, ki=1.2),) * len(levels))
    return design, experiment(duration, {"at": 0, "setpoint": levels}), list(levels.values())


def held(attach, name):
    with attach(name) as (board, profile):
        design, steps, wanted = holding(profile, 25)
        true = []
        with ThreadPoolExecutor(1) as pool:
            running = pool.submit(tankloop.run, profile, design, steps)
            while not running.done():
                true += [list(board.water.levels)] if board.water.volts[0] else []
                time.sleep(0.1)
        eventually(lambda: board.safe)
    return running.result(), np.mean(true[-25:-5], axis=0)[: len(wanted)] - wanted


@pytest.fixture(scope="module")
def runs():
    """The runs mostly sleep, so they share the wait."""
    with ThreadPoolExecutor(len(WIRES)) as pool:
        return {name: pool.submit(held, wired, name) for name in WIRES}


@pytest.mark.parametrize("name", NAMES)
def test_a_run_holds_the_true_levels_and_leaves_the_rig_safe(request, attached, name):
    shared = name in WIRES
    result, errors = (
        request.getfixturevalue("runs")[name].result() if shared else held(attached, name)
    )
    print(f"{name}: errors {errors.round(3)} cm, {result.faults} faults")
    assert result.ending == "completed"
    assert np.abs(errors).max() < 0.15


@pytest.mark.parametrize("name", NAMES)
def test_after_a_kill_the_pumps_are_safe_and_the_enables_cleared(attached, name, tmp_path):
    with attached(name, water=Water(area=100, levels=(5, 5))) as (board, profile):
        design, steps, _ = holding(profile, 600)
        for file, value in ("rig", profile), ("design", design), ("steps", steps):
            tankloop.save(value, tmp_path / f"{file}.toml")
        command = [sys.executable, "-m", "tankloop", "run", "rig.toml", "design.toml", "steps.toml"]
        with subprocess.Popen([*command, "-o", "out"], cwd=tmp_path) as run:
            try:
                eventually(lambda: board.water.volts[0] > 1, seconds=90)
            finally:
                run.kill()
        killed = time.monotonic()
        eventually(lambda: board.safe)
        print(f"{name}: safe after {time.monotonic() - killed:.2f} s")
        eventually(lambda: '"killed"' in (tmp_path / "out" / "summary.json").read_text())
        assert board.safe


def test_a_slow_loop_keeps_a_parse_int_boards_pump_running():
    with wired("parseInt", period=3) as (board, profile), connect(profile) as rig:
        rig.read(0)
        rig.write([6])
        eventually(lambda: board.volts[0])
        seen, end = set(), time.monotonic() + 2.5
        while time.monotonic() < end:
            rig.keep_alive()
            seen.add(round(board.volts[0]))
            time.sleep(0.05)
        assert seen == {6}
        eventually(lambda: board.volts[0] == 0)  # as it would have, after a second


def test_firmata_is_set_up_and_enabled_again_after_a_reset(attached):
    with attached("Firmata") as (board, profile), connect(profile) as rig:
        assert rig.held() is None
        rig.enable()
        rig.write([6, 3])
        assert rig.held() == pytest.approx([6, 3], abs=0.03)
        board.uno.tell("reset")
        eventually(lambda: board.safe)
        eventually(lambda: fails(lambda: rig.read(0)))
        eventually(lambda: not fails(lambda: rig.write([6, 3])) and board.water.volts[0] > 5)
        assert eventually(rig.make_safe) == "read-back"


def test_opc_ua_beats_reports_bad_quality_and_reconnects():
    from asyncua import ua

    with wired("OPC UA", timeout=PATIENT) as (board, profile):
        rig = connect(profile)
        for _ in range(3):
            rig.write([6, 3])
        eventually(lambda: board.lines[-1:] == [3] and board.volts == [6, 3])
        board.quality = ua.StatusCodes.BadSensorFailure
        eventually(lambda: np.isnan(rig.read(0)).all())
        options = profile.link.options | {"heartbeat": "ns=2;s=Typo"}
        with pytest.raises(tankloop.RigError, match="the node ns=2;s=Typo"):
            connect(profile.changed(link=profile.link.changed(options=options)))
    with rig:
        assert fails(rig.make_safe)
        with wired("OPC UA", int(options["url"].rpartition(":")[2])):
            assert eventually(rig.make_safe) == "read-back"
