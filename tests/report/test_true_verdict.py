"""What a report claims about a design, an open-loop run, a user's code and a bad ending."""

import cProfile
import pstats
import re
from pathlib import Path

import numpy as np
import pytest

from tankloop import Design, Loop, TankloopWarning, analyze, load, report, save, tune
from tankloop.reporting.runs.appraisal import appraise
from tankloop.reporting.runs.folder import read_folder
from tests.support.pages import Page, add_events, edit_summary, recorded
from tests.support.runs import FILL, experiment, quiet, started_at

pytestmark = pytest.mark.slow

HOLD = {"at": 0, "manual": {"pump1": 6, "pump2": 4}}


def page_of(folder):
    return Page(report(folder).page)


@pytest.fixture(scope="module")
def big_rig():
    """Tanks so wide that its design is unstable on the example's twin."""
    rig = load("two-tank")
    tanks = [tank.changed(area=2000) for tank in rig.twin.tanks]
    return started_at(rig.changed(twin=rig.twin.changed(tanks=tanks)), (14, 11), (6.8, 2.7))


def as_hardware_with_the_examples_twin(folder):
    save(load("two-tank"), folder / "rig.toml", overwrite=True)
    edit_summary(folder, simulated=False)
    return folder


def test_one_design_has_one_ms_whatever_twin_the_profile_holds(cli, big_rig):
    save(big_rig, "big.toml")
    tuned = cli("tune", "big.toml", "--at", "14,11", "--method", "blt", "-o", "d.toml", "--json")
    design, ms = load("d.toml"), tuned.json["ms"]
    save(design.model, "plant.toml")
    save(big_rig.changed(twin=None), "bare.toml")
    for target in [], ["plant.toml"], ["big.toml"], ["bare.toml"]:
        found = cli("analyze", *target, "d.toml", "--json").json
        assert found["robustness"]["peaks"]["ms"] == pytest.approx(ms)
    with pytest.warns(TankloopWarning, match="not the model that the design was made for"):
        assert analyze("two-tank", design).rating == "unstable"

    folder = as_hardware_with_the_examples_twin(recorded(Path("run"), big_rig, design))
    page = page_of(folder)
    assert {float(x) for x in re.findall(r"Ms (?:= )?([\d.]*\d)", page.text)[:2]} == {round(ms, 2)}
    assert "the model that the design was made for, “two-tank rig at 14, 11”" in page.text
    assert "The design is unstable" not in page.text
    assert "predicted" in page.labels


def test_a_design_without_a_model_is_not_judged_on_an_examples_twin(tmp_path):
    page = page_of(as_hardware_with_the_examples_twin(recorded(tmp_path / "run")))
    assert "twin is still an example's" in page.text
    assert "Ms" not in page.text
    assert "predicted" not in page.labels


def test_a_twin_of_the_users_own_serves_a_design_without_a_model(tmp_path):
    rig = load("two-tank")
    pumps, outlets = rig.twin.pumps, rig.twin.outlets
    twin = rig.twin.changed(
        pumps=[each.changed(gain=2.8) for each in pumps],
        outlets=[each.changed(area=0.07) for each in outlets],
    )
    folder = recorded(tmp_path / "run", rig.changed(twin=twin))
    edit_summary(folder, simulated=False)
    assert "only as far as the twin matches" in page_of(folder).text


def test_the_prediction_follows_small_steps_signals_and_manual(tmp_path):
    rig = started_at(quiet("two-tank"), (14, 11), (6.819, 2.685))
    steps = experiment(
        150,
        {"at": 10, "setpoint": {"level1": 14.4}, "ramp": 5},
        {"at": 60, "manual": {"pump2": 2.9}},
        {"at": 90, "mode": {"level2": "auto"}, "load": {"pump1": -0.3}},
    ).changed(signals=[{"on": "level2", "kind": "sine", "amplitude": 0.1, "period": 40}])
    design = tune(rig, at=(14, 11), method="simplified", lambdas=10)
    folder = read_folder(recorded(tmp_path / "run", rig, design, steps), "run")
    found = appraise(folder)
    for name in "level1", "level2":
        assert np.ptp(folder.record[name]) > 0.15
        assert found.prediction.columns[name] == pytest.approx(folder.record[name], abs=0.01)
    assert found.cautions == ()


def test_a_run_that_is_unlike_its_model_says_so(tmp_path, big_rig):
    design = tune(big_rig, at=(14, 11), method="blt")
    with pytest.warns(TankloopWarning, match="unstable on the profile's twin"):
        folder = recorded(tmp_path / "run", design=design)
    assert "unlike the design's model. On the rig's twin" in page_of(folder).text


def test_a_rig_that_does_far_worse_than_predicted_is_pointed_out(tmp_path):
    rig = started_at(load("two-tank"), (14, 11), (6.8, 2.7))
    design = tune(rig, at=(14, 11), method="blt")
    slow = rig.twin.changed(pumps=[pump.changed(delay=8) for pump in rig.twin.pumps])
    with pytest.warns(TankloopWarning):
        folder = recorded(tmp_path / "run", rig.changed(twin=slow), design)
    page = page_of(as_hardware_with_the_examples_twin(folder))
    assert re.search(r"unlike the design's model. The mean error of level\d is", page.text)
    assert "robust, but not in this run" in page.text
    assert not [a for _, a in page.elements if "good" in a.get("class", "")]


@pytest.mark.parametrize("design", [None, Design(loops=[Loop(kp=0)] * 2)], ids=["none", "no gains"])
def test_open_loop_shows_inputs_and_levels_and_nothing_invented(tmp_path, design):
    steps = experiment(100, HOLD, {"at": 50, "manual": {"pump1": 7}})
    page = page_of(recorded(tmp_path / "run", design=design, steps=steps))
    assert page.sections == ["signals", "events", "timing"]
    assert "open loop" in page.text
    assert not re.search("set point|IAE|Ms", page.text)
    assert {"level1 (cm)", "pump2 (V)"} <= set(page.labels)


def test_a_users_source_and_traceback_are_shown_as_text_and_never_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mine.py").write_text(
        "open('ran', 'w').close()\ndef law(t, r, y):\n    return [5, 5] if t < 9 else {}['<b>']\n"
    )
    folder = recorded(Path("run"), design="mine.py:law")
    Path("ran").unlink()
    page = page_of(folder)
    assert "Tripped at 9 s: mine.py:law raised KeyError: '<b>'" in page.text
    assert "line 3, in law" in page.text
    assert page.sections == ["signals", "scores", "controller", "events", "timing"]
    assert "b" not in [tag for tag, _ in page.elements]
    assert not Path("ran").exists()


def test_safe_values_that_were_only_sent_are_a_caution_and_a_rising_level_an_alarm(tmp_path):
    folder = recorded(tmp_path / "run", steps=experiment(5, FILL))
    edit_summary(folder, simulated=False, safe_confirmed=False, safe_state="sent")
    add_events(folder, {"t": 5, "kind": "safe", "confirmed": False, "state": "sent"})
    page = page_of(folder)
    assert "The safe values were sent, not confirmed." in page.text
    assert not [a for _, a in page.elements if "alarm" in a.get("class", "")]
    add_events(folder, {"t": 6, "kind": "alarm", "reason": "level1 goes on rising"})
    page = page_of(folder)
    assert "Alarm: level1 goes on rising." in page.text
    assert "Ending completed, alarm" in page.text
    assert "alarm" in page.labels
    assert "completed" not in page.labels


def test_a_rehearsal_that_spilled_says_so(cli):
    rig = load("two-tank")
    save(rig.changed(sensors=[s.changed(trip_high=None) for s in rig.sensors]), "rig.toml")
    save(experiment(90, {"at": 0, "manual": {"pump1": 12, "pump2": 12}}), "flood.toml")
    result = cli("run", "rig.toml", "none", "flood.toml", "--sim", "-o", "run")
    assert re.search(r"Completed, but a tank overflowed. The twin spilled \d+.cm", result.out)
    assert "A tank overflowed. The twin spilled" in page_of("run").text


def test_the_work_on_many_steps_grows_no_faster_than_their_number(tmp_path):
    def calls_and_page(count):
        steps = [{"at": k + 1, "setpoint": {"level1": 14 + k % 2}} for k in range(count)]
        folder = recorded(
            tmp_path / str(count), steps=experiment(count + 1, FILL, *steps), period=1
        )
        profiler = cProfile.Profile()
        path = profiler.runcall(report, folder).page
        return pstats.Stats(profiler).total_calls, path

    (few, _), (many, path) = calls_and_page(1000), calls_and_page(6000)
    assert many < 6 * few
    assert path.stat().st_size < 500_000
    assert len(Page(path).rows) < 100
    assert "Of 6001 steps, 30 in a row" in Page(path).text
