"""The installed Windows build, against twins that are served from Linux."""

import json
from contextlib import contextmanager
from pathlib import Path

import pytest

import tankloop
from tests.support.live_run import wait_until
from tests.support.runs import FILL, TANK_PI, experiment

pytestmark = pytest.mark.slow
RUN = ("run", "rig.toml", "design.toml", "experiment.toml", "-o", "out")


@contextmanager
def served_for(folder, duration):
    with tankloop.serve("two-tank-tcp") as served:
        tankloop.save(served.profile, folder / "rig.toml")
        tankloop.save(TANK_PI, folder / "design.toml")
        tankloop.save(experiment(duration, FILL), folder / "experiment.toml")
        yield served


def summary(folder):
    return tankloop.read_record(folder / "out").summary


def until_pumping(served, folder):
    wait_until(lambda: any(served.outputs), patience=200)
    wait_until(lambda: len(tankloop.read_record(folder / "out").time) > 3)


def assert_the_guardian_stepped_in(served, folder):
    wait_until(lambda: not any(served.outputs), patience=20)
    wait_until(lambda: summary(folder).get("safe_confirmed"))
    assert summary(folder)["ending"] == "killed"


def test_the_demo_runs_and_prints_through_a_cp1252_pipe(windows, tmp_path):
    printed = windows.run(windows.tankloop, "demo", "-o", "demo", cwd=tmp_path)
    assert "report.html" in printed
    assert "with the decoupler" in (tmp_path / "demo/report.html").read_text("utf-8")
    assert "?" not in printed


def test_greek_letters_are_spelt_out_in_a_cp1252_pipe(windows, tmp_path):
    command = "analyze", "wood-berry", "wood-berry-printed"
    printed = windows.run(windows.tankloop, *command, cwd=tmp_path)
    assert "mu upper bound <=" in printed
    assert "?" not in printed


def test_a_run_over_modbus_tcp(windows, tmp_path):
    with served_for(tmp_path, 8) as served:
        windows.run(windows.tankloop, *RUN, cwd=tmp_path)
        assert not any(served.outputs)
        assert served.levels["tank1"] > 3
    assert (summary(tmp_path)["ending"], summary(tmp_path)["safe_confirmed"]) == ("completed", True)


def test_a_killed_run(windows, tmp_path):
    script = "import os, sys; from tankloop.cli import main\n"
    script += "import pathlib; pathlib.Path('pid').write_text(str(os.getpid())); main(sys.argv[1:])"
    with (
        served_for(tmp_path, 600) as served,
        windows.start(windows.python, "-c", script, *RUN, cwd=tmp_path) as process,
    ):
        until_pumping(served, tmp_path)
        windows.run("taskkill", "/f", "/pid", (tmp_path / "pid").read_text())
        assert_the_guardian_stepped_in(served, tmp_path)
        assert b"The pumps are safe" in process.communicate(timeout=60)[1]


def test_a_closed_console(windows, tmp_path):
    closer = Path(__file__).with_name("close_console.py")
    with (
        served_for(tmp_path, 600) as served,
        windows.start(windows.python, closer, windows.tankloop, *RUN, cwd=tmp_path) as process,
    ):
        until_pumping(served, tmp_path)
        errors = process.communicate(b"\n", timeout=60)[1]
        assert process.returncode == 0, errors
        assert_the_guardian_stepped_in(served, tmp_path)


@pytest.mark.parametrize("sharing", [0, 1, 3], ids=["nothing", "reading", "writing"])
def test_the_folder_is_finished_while_another_program_holds_its_summary(windows, tmp_path, sharing):
    hold = "import _winapi, sys\n"
    hold += f"_winapi.CreateFile('out/summary.json', 0x80000000, {sharing}, 0, 3, 0, 0)\n"
    hold += "print('held', flush=True); sys.stdin.read()"
    with (
        served_for(tmp_path, 600) as served,
        windows.start(windows.tankloop, *RUN, cwd=tmp_path) as run,
    ):
        until_pumping(served, tmp_path)
        with windows.start(windows.python, "-c", hold, cwd=tmp_path) as holder:
            assert holder.stdout.readline().strip() == b"held"
            served.inject("nan")
            run.communicate(timeout=120)
    assert run.returncode == 3
    assert (summary(tmp_path)["ending"], summary(tmp_path)["safe_confirmed"]) == ("tripped", True)


def test_the_pc_is_kept_awake_for_a_run_and_no_longer(windows, tmp_path):
    script = """
import ctypes, json, tankloop
from tankloop.runtime.journal import Journal
ask, states, add = ctypes.windll.kernel32.SetThreadExecutionState, [], Journal.add
def state():
    now = ask(ctypes.c_uint(0x80000000))
    ask(now)
    return now & 1
Journal.add = lambda *arguments: (states.append(state()), add(*arguments))
tankloop.run("rig.toml", "design.toml", "experiment.toml")
print(json.dumps([states[-1], state()]))
"""
    with served_for(tmp_path, 0.5):
        assert json.loads(windows.run(windows.python, "-c", script, cwd=tmp_path)) == [1, 0]
