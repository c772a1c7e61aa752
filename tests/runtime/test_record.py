import csv
import errno
import math
import random
import threading

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tankloop.config.design import Design, Loop
from tankloop.config.errors import TankloopWarning
from tankloop.config.files import load
from tankloop.config.plant import Plant
from tankloop.config.profile import Profile
from tankloop.config.record import read_record
from tankloop.jobs.run import run
from tankloop.rig.simulated.twin import TwinRig
from tankloop.runtime import recorder
from tankloop.runtime.scores import Scorer, score_record
from tests.support.runs import FILL, TANK_PI, experiment, quiet, run_on

PROFILE = load("two-tank", Profile)


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    return run("two-tank", TANK_PI, "two-tank-steps", folder, sim=True)


def test_the_folder_holds_the_contract(finished):
    files = {"samples.csv", "events.jsonl", "summary.json", "rig.toml", "design.toml"}
    assert {path.name for path in finished.folder.iterdir()} == files | {"experiment.toml"}
    header = "t,level1,level2,level1_sp,level2_sp,pump1,pump2\n"
    assert (finished.folder / "samples.csv").read_text().startswith(header)
    assert finished.record.time[[0, -1]].tolist() == [0, 600]


def test_the_copies_repeat_the_run_exactly(finished, tmp_path):
    sources = [finished.folder / f"{name}.toml" for name in ("rig", "design", "experiment")]
    run(*sources, tmp_path, sim=True)
    assert (tmp_path / "samples.csv").read_bytes() == (finished.folder / "samples.csv").read_bytes()


def test_scores_from_the_record_are_those_of_the_run(finished):
    again = score_record(finished.record, PROFILE)
    assert again.iae == pytest.approx(finished.scores.iae)
    assert [s.settling for s in again.steps] == pytest.approx(
        [s.settling for s in finished.scores.steps]
    )


def test_scores_match_the_closed_form():
    # The loop is 1 / (s² + s + 1): damping 0.5.
    design = Design(loops=[Loop(kp=0, ki=1)])
    steps = experiment(40, {"at": 1, "setpoint": {"y1": -2}})
    scores = run(Plant(g=[["1 / (s + 1)"]]), design, steps, period=0.002).scores
    assert scores.ise == pytest.approx(4, rel=0.005)
    assert scores.steps[-1].overshoot == pytest.approx(100 * math.exp(-math.pi / 3**0.5), rel=0.005)
    assert scores.steps[-1].settling == pytest.approx(5.29, abs=0.02)


@given(st.integers(60, 3000))
def test_a_folder_cut_anywhere_still_opens(finished, tmp_path_factory, length):
    folder = tmp_path_factory.mktemp("cut")
    for name in "samples.csv", "events.jsonl":
        (folder / name).write_bytes((finished.folder / name).read_bytes()[:length])
    record = read_record(folder)
    assert record.summary["ending"] == "unfinished"
    assert (record["pump2"] == finished.record["pump2"][: len(record.time)]).all()


def test_names_that_look_like_formulas_stay_text(tmp_path):
    plant = Plant(g=[["1 / (s + 1)"]], outputs=['=SUM(A1,"x")'], inputs=["@pump"])
    record = run(plant, Design(loops=[Loop(kp=1)]), experiment(1), tmp_path).record
    with (tmp_path / "samples.csv").open() as file:
        assert next(csv.reader(file))[1::2] == ['\'=SUM(A1,"x")', "'@pump"]
    assert list(record.columns)[1::2] == ['=SUM(A1,"x")', "@pump"]


def break_disk(monkeypatch, trouble):
    flush = recorder._Spool.flush

    def troubled(spool):
        if spool.file.tell():
            trouble()
        flush(spool)

    monkeypatch.setattr(recorder._Spool, "flush", troubled)


def test_a_full_disk_does_not_stop_the_control(monkeypatch, tmp_path):
    def full():
        raise OSError(errno.ENOSPC, "No space left on device")

    break_disk(monkeypatch, full)
    rig = TwinRig(PROFILE)
    with pytest.warns(TankloopWarning, match="incomplete.*No space left"):
        result = run_on(rig, PROFILE, TANK_PI, experiment(300, FILL), tmp_path)
    assert (result.ending, rig.held()) == ("completed", (0, 0))
    assert rig.levels == pytest.approx([14, 11], abs=0.15)


def test_a_stalled_disk_never_holds_up_a_hardware_loop(monkeypatch, tmp_path):
    disk_works = threading.Event()
    break_disk(monkeypatch, disk_works.wait)
    writer = recorder.Recorder(tmp_path, ["t", "x"], {}, may_wait=False)
    for k in range(10_000):
        writer.sample((k, math.nan))
    disk_works.set()
    assert writer.close() == ""
    assert len(read_record(tmp_path).time) == 10_000


def test_noise_does_not_pass_for_overshoot_or_coupling():
    steps = experiment(400, FILL, {"at": 200, "setpoint": {"level1": 15}})
    ringing = Design(loops=[Loop(kp=2, ki=0.3)] * 2)
    noisy, true = (
        run(rig, ringing, steps, sim=True).scores.steps[2:]
        for rig in ("two-tank", quiet("two-tank"))
    )
    assert noisy[0].overshoot == pytest.approx(true[0].overshoot, abs=3)
    assert noisy[1].peak_error == pytest.approx(true[1].peak_error, abs=0.03)  # one deviation


@pytest.mark.parametrize("separator", [";", "\t"])
def test_samples_saved_again_by_a_spreadsheet_read_the_same(tmp_path, separator):
    original = run("two-tank", TANK_PI, experiment(5, FILL), tmp_path, sim=True).record
    samples = tmp_path / "samples.csv"
    text = samples.read_text().replace(",", separator).replace(".", ",")
    samples.write_text(text.rstrip(), "utf-16", newline="\r\n")
    again = read_record(tmp_path)
    assert all((again[name] == column).all() for name, column in original.columns.items())


@pytest.mark.slow
def test_a_stray_reading_hours_later_does_not_unsettle_a_step():
    steps = experiment(15_000, FILL, {"at": 200, "setpoint": {"level1": 15.5}})
    assert run("two-tank", TANK_PI, steps, sim=True).scores.steps[2].settling < 60


def test_columns_that_stand_still_or_only_end_as_they_began_are_written_whole(tmp_path):
    rows = [
        (0.0, 1.5, 7.0, 2.0, math.nan),
        (0.1, 2.5, 7.0, 3.0, math.nan),
        (0.2, 1.5, 7.0, 4.0, 1e-9),
    ]
    writer = recorder.Recorder(tmp_path, ["t", "back", "still", "up", "late"], {}, may_wait=True)
    for row in rows:
        writer.sample(row)
    assert writer.close() == ""
    lines = (tmp_path / "samples.csv").read_text().splitlines()
    assert lines[1:] == ["0,1.5,7,2,", "0.1,2.5,7,3,", "0.2,1.5,7,4,1e-09"]


def test_a_set_point_within_the_noise_of_the_level_has_no_overshoot():
    rig = load("two-tank", Profile)
    scorer, draw = Scorer(rig), random.Random(1)
    scorer.event({"kind": "start", "held": [0, 0], "levels": [14.01, 10.0]})
    scorer.event({"kind": "step", "t": 0.0, "setpoint": {"level1": 14, "level2": 11}})
    for tick in range(300):
        scorer.sample((tick / 10, draw.gauss(14, 0.03), draw.gauss(11, 0.03), 14, 11, 0, 0))
    within, beyond = scorer.scores().steps
    assert (within.overshoot, within.settling) == (None, None)
    assert beyond.overshoot < 5
