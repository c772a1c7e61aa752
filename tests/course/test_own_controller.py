"""A user's controller in a design's place."""

import linecache
import subprocess
import sys
import threading
import time
from pathlib import Path
from types import ModuleType

import control
import numpy as np
import pytest

from tankloop import (
    Design,
    InputError,
    Loop,
    Plant,
    RigError,
    TankloopWarning,
    compare,
    read_record,
    report_findings,
    run,
    save,
    serve,
    sweep,
)
from tankloop.runtime.own_controller import watchdog
from tests.support.live_run import wait_until
from tests.support.pages import Page
from tests.support.runs import FILL, TANK_PI, experiment, quiet

LAG = Plant(g=[["2 exp(-s) / (10s + 1)"]])
STEP = experiment(40, {"at": 1, "setpoint": {"y1": 1}})
PI = Design(loops=[Loop(kp=1.5, ti=10)])


class Pi:
    def __init__(self, kp=1.5, ki=0.15):
        self.kp, self.ki = kp, ki

    def start(self, setpoints, levels, held):
        self.integral, self.last, self.error = held, None, 0.0

    def step(self, time, setpoints, levels):
        error, span = setpoints - levels, time - (self.last or time)
        self.integral = self.integral + self.ki * span * (error + self.error) / 2
        self.last, self.error = time, error
        return self.kp * error + self.integral


class Witness:
    def __init__(self, profile=None):
        self.profile, self.calls = profile, []

    def start(self, *arrays):
        self.calls.append(("start", *(each.tolist() for each in arrays)))

    def step(self, time, setpoints, levels):
        self.calls.append(("step", time, setpoints.tolist(), len(levels)))
        return 99

    def track(self, applied):
        self.calls.append(("track", applied.tolist()))


@pytest.mark.parametrize(
    "controller",
    [
        Pi,
        Pi(),
        control.tf([1.5, 0.15], [1, 0]),
        control.ss(0, [[1, -1]], 0.15, [[1.5, -1.5]]),
        control.tf([1.5, 0.15], [1, 0]).sample(0.1, "tustin"),
    ],
    ids=["class", "object", "transfer function", "set points and levels", "discrete"],
)
def test_a_pi_in_any_form_runs_as_the_design_does(controller):
    own, designed = (run(LAG, each, STEP, period=0.1) for each in (controller, PI))
    assert own.record["y1"] == pytest.approx(designed.record["y1"], abs=1e-9)
    assert own.scores.iae == pytest.approx(designed.scores.iae)


def test_a_matrix_of_transfer_functions_runs_and_does_not_wind_up():
    system = control.tf([[[3, 0.15], [0]], [[0], [3, 0.15]]], [[[1, 0], [1]], [[1], [1, 0]]])
    first = run(quiet("two-tank"), system, experiment(150, FILL), sim=True).scores.steps[0]
    assert abs(first.final_error) < 0.02
    assert first.overshoot < 8


def test_a_slower_discrete_system_holds_its_output_between_its_samples():
    record = run(LAG, control.tf(1, 1, 0.5), STEP, period=0.1).record
    holds = record["u1"][:400].reshape(-1, 5)
    assert (holds == holds[:, :1]).all()
    assert holds[:, 0] == pytest.approx((record["y1_sp"] - record["y1"])[:400:5])


def test_it_sees_every_sensor_is_limited_and_starts_again_after_manual():
    steps = experiment(
        0.3,
        {"at": 0, "setpoint": {"lower": 5}},
        {"at": 0.1, "manual": {"pump": 2}},
        {"at": 0.3, "mode": {"lower": "auto"}},
    )
    witness = Witness()
    record = run(quiet("cascade"), witness, steps, sim=True).record
    assert record["pump"].tolist() == [12, 2, 2, 12]
    assert witness.calls[:3] == [("start", [5], [0, 0], [0]), ("step", 0, [5], 2), ("track", [12])]
    assert [call[0] for call in witness.calls[3:]] == ["start", "step", "track"]
    assert witness.calls[3][3] == [2]


def test_a_function_floods_no_tank_and_the_error_has_the_record():
    with pytest.raises(RigError, match="trip_high") as raised:
        run("two-tank", lambda time, r, y: [12, 12], experiment(200, FILL), sim=True)
    record = raised.value.record
    assert record["level1"].max() < 27.5
    assert record["pump1"][-2:].tolist() == [12, 0]


@pytest.mark.parametrize(
    "nonsense", [None, "3", [1], [1, 2, 3], [1, np.nan], [1j, 2], [[1], 2], {}]
)
def test_nonsense_trips(nonsense):
    with pytest.raises(RigError, match=r"returned .* for each of pump1, pump2") as raised:
        run("two-tank", lambda time, r, y: nonsense, experiment(1, FILL), sim=True)
    assert raised.value.record.summary["safe_confirmed"]


@pytest.mark.parametrize("line", ["1 / 0", "raise SystemExit", "raise KeyboardInterrupt"])
def test_an_exception_trips_with_its_traceback_and_the_source_is_kept(cli, line):
    source = (
        f"class Mine:\n    def step(self, time, r, y):\n        if time > 1:\n            {line}\n"
    )
    Path("mine.py").write_text(source + "        return 5, 5\n")
    result = cli("run", "two-tank", "mine.py:Mine", "two-tank-steps", "--sim", "-o", "out")
    assert result.status == 3
    assert f'mine.py", line 4, in step\n    {line}' in result.err
    assert "watchdog" not in result.err
    summary = read_record("out").summary
    assert (summary["ending"], summary["controller"]) == ("tripped", "mine.py:Mine")
    assert Path("out/controller.py").read_text().startswith(source)


def test_an_endless_loop_trips_a_rehearsal_and_is_ended(monkeypatch):
    def spin(time, setpoints, levels):
        while time > 0.5:
            pass
        return 1, 1

    monkeypatch.setattr(watchdog, "PATIENCE", 0.5)
    with pytest.raises(RigError, match=r"(?s)spin has not returned .* in spin"):
        run("two-tank", spin, experiment(10, FILL), sim=True)
    wait_until(lambda: "controller" not in [thread.name for thread in threading.enumerate()])


@pytest.mark.slow
def test_a_controller_that_sleeps_for_ever_leaves_the_pumps_safe_with_status_3(tmp_path):
    (tmp_path / "mine.py").write_text(
        "import time as clock\n"
        "class Mine:\n"
        "    def step(self, time, setpoints, levels):\n"
        "        if time > 1:\n"
        "            open('asleep', 'w').close()\n"
        "            clock.sleep(1e9)\n"
        "        return [6, 6]\n"
    )
    with serve("two-tank-tcp") as served:
        save(served.profile, tmp_path / "rig.toml")
        command = "-m tankloop run rig.toml mine.py:Mine two-tank-steps -o out"
        with subprocess.Popen([sys.executable, *command.split()], cwd=tmp_path) as process:
            wait_until((tmp_path / "asleep").exists)
            asleep = time.monotonic()
            assert any(served.outputs)
            wait_until(lambda: not any(served.outputs))
            print(f"safe after {(waited := time.monotonic() - asleep):.2f} s")
            assert waited < 3
            assert process.wait(60) == 3
    assert "clock.sleep(1e9)" in read_record(tmp_path / "out").summary["reason"]


@pytest.mark.parametrize(
    ("source", "name", "message"),
    [
        ("class Mine: pass", "mine.py:Mine", r"needs step\(time, setpoints, levels\)"),
        ("def law(r, y): pass", "mine.py:law", r"needs step\(time, setpoints, levels\)"),
        ("class Mine: pass", "mine.py:Mein", 'Did you mean "Mine"'),
        ("class Mine:\n def __init__(self): 1/0", "mine.py", "creating it raised ZeroDiv.*line 2"),
        ("class A: pass\nclass B: pass", "mine.py", "as in mine.py:A"),
        ("class Mine(", "mine.py:Mine", "SyntaxError"),
        ("", "other.py:Mine", "there is no file"),
    ],
)
def test_what_cannot_control_is_refused_before_anything_starts(cli, source, name, message):
    Path("mine.py").write_text(source)
    with pytest.raises(InputError, match=message):
        run("two-tank", name, "two-tank-steps", "out", sim=True)
    assert not Path("out").exists()


@pytest.mark.parametrize(
    ("system", "message"),
    [
        (control.tf([1, 1], [1]), "improper"),
        (control.tf(1, 1, 0.25), "no multiple"),
        (control.ss(-1, 1, [[1], [1]], 0), "This rig needs 1 output"),
    ],
)
def test_a_system_that_does_not_fit_is_refused(system, message):
    with pytest.raises(InputError, match=message):
        run(LAG, system, STEP, period=0.1)


def test_from_a_notebook_the_methods_are_kept(tmp_path, monkeypatch):
    cell = "class Mine:\n    def step(self, time, r, y):\n        return r - y\n"
    monkeypatch.setitem(sys.modules, "__main__", notebook := ModuleType("__main__"))
    linecache.cache["cell-1"] = len(cell), None, cell.splitlines(True), "cell-1"
    exec(compile(cell, "cell-1", "exec"), vars(notebook))
    run(LAG, notebook.Mine(), STEP, tmp_path, period=1)
    assert (tmp_path / "controller.py").read_text() == cell
    del linecache.cache["cell-1"]
    with pytest.warns(TankloopWarning, match="no source of Mine"):
        run(LAG, notebook.Mine, STEP, tmp_path / "again", period=1)


def test_a_sweep_gives_each_run_its_own_copy(tmp_path):
    witness = Witness()
    steps = experiment(1, {"at": 0, "setpoint": {"lower": 5}})
    assert len(sweep("cascade", witness, steps, tmp_path, runs=2, jobs=1).runs) == 2
    assert witness.calls == []
    assert "class Witness" in (tmp_path / "controller.py").read_text()


@pytest.mark.slow
def test_compare_scores_it_as_it_scores_the_same_design(tmp_path):
    def runaway(time, setpoints, levels):
        return 30 * (levels - setpoints)

    found = compare("two-tank", TANK_PI, Pi(3, 0.15), runaway, at=(14, 11), methods=[])
    design, own, bad = found.entries
    for figure in "iae", "load_iae", "travel", "overshoot", "coupling":
        assert getattr(own.scores, figure) == pytest.approx(
            getattr(design.scores, figure), rel=0.03
        )
    assert own.peaks is None
    assert "unstable" in bad.failure
    assert Page(report_findings(found, tmp_path / "page.html").page).row("Pi")[-3:] == ["-"] * 3


@pytest.mark.slow
def test_compare_takes_one_alone_and_gives_it_every_sensor(cli):
    Path("mine.py").write_text(
        "def law(time, r, y):\n    return 8 + 2 * (r[0] - y[1]) - (y[0] - 12)"
    )
    result = cli("compare", "cascade", "mine.py:law", "--at", "12", "--methods", "none", "--json")
    (entry,) = result.json["entries"]
    assert 0.5 < entry["scores"]["setpoints"][0]["final"] < 1
