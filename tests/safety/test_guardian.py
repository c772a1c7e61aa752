"""Real processes and signals against a served twin. benchmarks/stopping.py times the same."""

import os
import signal

import pytest

from tankloop.config.record import read_record
from tests.support.live_run import live_run, wait_until

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals"),
]


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP"])
def test_a_signal_ends_the_run_safely(tmp_path, name):
    number = getattr(signal, name)
    with live_run("two-tank-tcp", tmp_path) as live:
        live.process.send_signal(number)
        assert live.process.wait(30) == 128 + number
        assert live.is_safe()
    assert read_record(live.folder).summary["ending"] == "interrupted"
    assert "Traceback" not in live.errors()


@pytest.mark.parametrize(
    ("rig", "name"),
    [("two-tank", "SIGKILL"), ("two-tank-tcp", "SIGSTOP")],
)
def test_the_guardian_stops_the_pumps_of_a_dead_or_hung_run(tmp_path, rig, name):
    with live_run(rig, tmp_path) as live:
        live.process.send_signal(getattr(signal, name))
        wait_until(live.is_safe)
        assert live.process.wait(30) == -signal.SIGKILL
        wait_until(lambda: "The pumps are safe" in live.errors())
    record = read_record(live.folder)
    assert (record.summary["ending"], record.summary["safe_confirmed"]) == ("killed", True)
    assert record["pump1"][-1] > 0
    assert record.events[-1]["by"] == "guardian"


def test_the_guardian_claims_no_more_than_it_knows(tmp_path):
    """The tanks are all but empty, so their levels cannot show that the pumps have stopped."""
    with live_run("two-tank-stream", tmp_path) as live:
        live.process.kill()
        wait_until(live.is_safe)
        wait_until(lambda: "sent, not confirmed" in live.errors())
    record = read_record(live.folder)
    assert (record.summary["ending"], record.summary["safe_confirmed"]) == ("killed", False)
    assert record["pump1"][-1] > 0
    assert record.events[-1]["by"] == "guardian"


@pytest.mark.parametrize("name", ["SIGINT", "SIGKILL"])
def test_the_run_trips_when_its_guardian_dies(tmp_path, name):
    with live_run("two-tank", tmp_path) as live:
        os.kill(live.guardian, getattr(signal, name))
        assert live.process.wait(30) == 3
        assert live.is_safe()
    assert "guardian process died" in live.errors()


def test_a_second_run_on_the_same_rig_is_refused(tmp_path, cli):
    with live_run("two-tank-tcp", tmp_path) as live:
        second = cli("run", "rig.toml", "design.toml", "two-tank-steps", "-o", "second")
        assert (second.status, live.process.poll(), live.is_safe()) == (3, None, False)
