"""Tankloop and the `uno` profile against the compiled sketch, with a twin behind its pins."""

import subprocess
import sys

import pytest

from tankloop.config.design import Design
from tankloop.config.experiment import Experiment
from tankloop.config.files import load, save
from tankloop.config.profile import Profile
from tankloop.jobs.check import check
from tankloop.jobs.run import run
from tankloop.rig.simulated.twin import TwinRig

pytestmark = pytest.mark.slow

SUPPLY = 12.0  # V
MILLIVOLTS_PER_CM = 5000 / 30
SPEED = 10  # of the water, against the board's clock
DESIGN = Design.from_data({"loop": [{"kp": 1.5, "ki": 0.8}] * 2})


def experiment(duration):
    step = {"at": 0, "setpoint": {"level1": 14, "level2": 11}}
    return Experiment.from_data({"duration": duration, "step": [step]})


@pytest.fixture
def profile(uno):
    profile = load("uno", Profile)
    link = profile.link.changed(port=uno.port, timeout=1.0)
    return profile.changed(link=link, safety=profile.safety.changed(grace=10.0), period=0.05)


@pytest.fixture
def tanks(uno, profile):
    """Pumps and sensors wired to the board's pins."""
    twin = TwinRig(profile)
    start = uno.states[-1].time

    def follow(state):
        levels = twin.read(SPEED * (state.time - start))
        twin.write([SUPPLY * duty for duty in state.duties])
        for channel, level in enumerate(levels):
            uno.tell(f"adc {channel} {max(round(level * MILLIVOLTS_PER_CM), 0)}")

    uno.on_state = follow
    return twin


def test_check_reads_the_board(uno, profile):
    uno.tell("adc 0 2000")
    uno.tell("adc 1 1000")
    uno.wait(0.1)
    result = check(profile.changed(period=0.9), seconds=0.2)
    assert result.ready
    assert [sensor.value for sensor in result.sensors] == pytest.approx([12, 6], abs=30 / 1023)


def test_a_closed_loop_holds_both_levels_and_ends_with_the_pumps_off(uno, profile, tanks):
    result = run(profile, DESIGN, experiment(12))
    ends = [result.record[name][-10:].mean() for name in profile.sensor_names]
    assert ends == pytest.approx([14, 11], abs=0.15)
    assert uno.wait(0.02).duties == (0, 0)


def test_the_pumps_stop_when_the_host_vanishes(uno, profile, tanks, tmp_path):
    """With no guardian either, only the board is left to stop them."""
    alone = profile.changed(safety=profile.safety.changed(guardian=False))
    files = {"rig.toml": alone, "design.toml": DESIGN, "experiment.toml": experiment(600)}
    for name, value in files.items():
        save(value, tmp_path / name)
    command = [sys.executable, "-m", "tankloop", "run", *files, "-o", "run"]
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL) as host:
        try:
            uno.until(lambda state: all(state.duties))
        finally:
            host.kill()
    stop = uno.until(lambda state: not any(state.duties))
    assert 0.7 < stop.time - stop.last_heard <= profile.link.watchdog.timeout + 0.03
    assert tanks.spilled == 0
