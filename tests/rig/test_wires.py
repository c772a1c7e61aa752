"""Runs on the wires of public rigs, from the profiles in the manual."""

import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import tankloop
from tankloop.rig.links.hardware import connect
from tests.support.links import PATIENT, eventually, fails
from tests.support.shipped_devices import build_firmata
from tests.support.wire_runs import hold_levels, seconds_from_kill_to_safe
from tests.support.wires import SHIPPED, WIRES, wired

pytestmark = pytest.mark.slow
NAMES = [*WIRES, *SHIPPED]


@pytest.fixture(scope="module")
def firmata(tmp_path_factory, program):
    folder = tmp_path_factory.mktemp("firmata")
    build_firmata(folder, program)
    return folder


@pytest.fixture(scope="module")
def runs():
    """These runs mostly sleep, so they share the wait."""
    with ThreadPoolExecutor(len(WIRES)) as pool:
        return {name: pool.submit(hold_levels, name) for name in WIRES}


@pytest.mark.parametrize("name", WIRES)
def test_a_run_holds_the_true_levels_and_leaves_the_rig_safe(runs, name):
    assert runs[name].result() < 0.15


@pytest.mark.parametrize("name", SHIPPED)
def test_a_run_on_a_shipped_driver_holds_the_true_levels(name, firmata):
    assert hold_levels(name, firmata) < 0.15


@pytest.mark.parametrize("name", NAMES)
def test_after_a_kill_the_pumps_are_safe_and_the_enables_cleared(name, firmata, tmp_path):
    assert seconds_from_kill_to_safe(name, firmata, tmp_path) < 10


def test_a_slow_loop_keeps_a_parse_int_boards_pump_running():
    with wired("parseInt", period=3) as (board, profile), connect(profile) as rig:
        board.ignores_zero = False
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


def test_firmata_is_set_up_and_enabled_again_after_a_reset(firmata):
    with wired("Firmata", firmata) as (board, profile), connect(profile) as rig:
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
