"""The window as a process of its own: absent, killed, frozen, and left behind."""

import math
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from tankloop.config.files import save
from tankloop.jobs.run import run
from tankloop.runtime.child import start_child
from tankloop.window import launch
from tests.support.live_run import wait_until
from tests.support.runs import FILL, TANK_PI, experiment

pytestmark = pytest.mark.slow


@pytest.fixture
def windows(monkeypatch):
    """The window processes that get started."""
    started = []

    def start(module):
        started.append(start_child(module))
        return started[-1]

    monkeypatch.setattr(launch, "start_child", start)
    yield started
    for process in started:
        process.kill()


@pytest.fixture
def refusal(cli, served, tmp_path):
    """Asks for a hardware run with a window, which must be refused before anything moves."""

    def ask():
        save(served.profile, "rig.toml")
        save(TANK_PI, "design.toml")
        outcome = cli("run", "rig.toml", "design.toml", "two-tank-steps", "-o", "out", "--gui")
        assert (outcome.status, served.outputs) == (2, (0, 0))
        assert not (tmp_path / "out").exists()
        assert "without --gui" in outcome.err
        return outcome.err

    return ask


def test_without_a_display(refusal, monkeypatch):
    for name in "DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM":
        monkeypatch.delenv(name, raising=False)
    assert "DISPLAY is not set" in refusal()


def test_with_a_display_that_qt_cannot_open(refusal, monkeypatch):
    monkeypatch.setenv("QT_QPA_PLATFORM", "nowhere")
    assert "QT_QPA_PLATFORM=nowhere" in refusal()


def test_without_the_extra(refusal, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyqtgraph", None)
    assert "pip install pyqtgraph PySide6-Essentials" in refusal()


def test_with_a_qt_that_lacks_a_system_library(refusal, monkeypatch, tmp_path):
    (tmp_path / "PySide6.py").write_text("raise ImportError('libEGL.so.1: cannot open')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    assert "libEGL.so.1" in refusal()


def test_a_scripted_run_ends_by_itself_and_never_imports_qt():
    script = (
        "import sys; from tankloop.jobs.run import run\n"
        "done = run('wood-berry', 'wood-berry-printed', 'wood-berry-steps', gui=True, speed=1e9)\n"
        "print(done.ending, [name for name in sys.modules if name.startswith(('PySide', 'pyqt'))])"
    )
    # Capturing waits for every process that holds the pipes, the window's included.
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (result.stdout, result.stderr) == ("completed []\n", "")


def test_killing_the_window_stops_the_pumps(served, windows):
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(run, served.profile, TANK_PI, experiment(300, FILL), gui=True)
        wait_until(lambda: all(served.outputs) or running.done())
        windows[0].kill()
        result = running.result()
    assert (result.ending, result.safe_confirmed, served.outputs) == ("stopped", True, (0, 0))
    assert "window" in result.reason


def test_a_frozen_window_stalls_neither_the_loop_nor_the_ending(windows, monkeypatch):
    def open_and_freeze(session):
        panel = launch.open_window(session)
        os.kill(windows[0].pid, signal.SIGSTOP)
        return panel

    monkeypatch.setattr("tankloop.assembly.run.open_window", open_and_freeze)
    # Far more samples than a pipe can hold.
    result = run("two-tank", TANK_PI, experiment(2000, FILL), sim=True, gui=True, speed=math.inf)
    assert (result.ending, result.timing.ticks) == ("completed", 20_001)
    assert windows[0].poll() is not None


@pytest.fixture
def screen(program, monkeypatch):
    """An X server of the test's own."""
    command = [program("Xvfb"), "-displayfd", "1", "-screen", "0", "1366x768x24"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        monkeypatch.setenv("DISPLAY", f":{int(server.stdout.readline())}")
        monkeypatch.setenv("QT_QPA_PLATFORM", "xcb")
        yield
        server.terminate()


def test_on_a_screen_a_trip_stays_to_be_read_until_the_next_window(screen, windows, cli):
    save(TANK_PI, "design.toml")
    save(experiment(300, {"at": 0, "manual": {"pump1": 12, "pump2": 12}}), "flood.toml")
    options = "--sim", "--gui", "--speed", "max"
    assert cli("run", "two-tank", "design.toml", "flood.toml", "-o", "a", *options).status == 3
    assert windows[0].poll() is None
    assert cli("run", "two-tank", "design.toml", "two-tank-steps", "-o", "b", *options).status == 0
    assert None not in [window.poll() for window in windows]
