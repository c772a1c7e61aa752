import json
import subprocess
from pathlib import Path

import numpy as np
import pytest

import tankloop
from tankloop.config.design import Design
from tankloop.config.files import load, load_target, save
from tankloop.config.hydraulics.trim import linearise
from tankloop.config.plant import Plant
from tankloop.config.record import read_record
from tankloop.tuner.analysis import is_stable, max_sensitivity
from tests.support.random_rigs import LEVELS, two_tank
from tests.support.served_run import TANKLOOP, serving


def assert_tuned(folder, truth):
    plant, design = load(folder / "plant.toml", Plant), load(folder / "design.toml", Design)
    assert plant.dc_gain == pytest.approx(truth.dc_gain, rel=0.1)
    assert is_stable(truth, design)
    assert max_sensitivity(truth, design) < 2
    return plant


@pytest.mark.slow
def test_a_twin_is_tuned_and_its_record_can_be_fitted_again(cli):
    save(two_tank(), "rig.toml")
    outcome = cli("autotune", "rig.toml", "--at", "14,11", "--sim", "-o", "tuned")
    assert outcome.status == 0
    assert "pump2 to level1" in outcome.out
    assert "Confirmed in simulation" in outcome.out
    plant = assert_tuned(Path("tuned"), linearise(two_tank(), LEVELS))

    record = read_record("tuned")
    assert (record.summary["kind"], record.summary["ending"]) == ("autotune", "completed")
    assert max(record.summary["autotune"]["confirmation"]["closed_loop_errors"]) < 0.1
    model = [event for event in record.events if event["kind"] == "model"][-1]
    measured = np.interp(model["time"], record.time, record["level2"])
    assert np.std(measured - model["predicted"]["level2"]) < 0.05

    assert cli("identify", "tuned", "-o", "again.toml").status == 0
    assert load("again.toml", Plant).dc_gain == pytest.approx(plant.dc_gain, rel=0.03)


@pytest.mark.slow
def test_a_plant_in_minutes_is_recovered(cli):
    outcome = cli("autotune", "wood-berry", "-o", "tuned", "--json")
    truth = load_target("wood-berry").in_unit("s")
    plant = assert_tuned(Path("tuned"), truth)
    s = 1j * np.geomspace(1e-4, 0.02, 20)
    assert plant.response(s) == pytest.approx(truth.response(s), rel=0.01)
    assert outcome.json["evidence"]["at"] == [0, 0]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["hvac", "tyreus"])
def test_larger_plants(cli, name):
    assert cli("autotune", name, "--decoupler", "static", "-o", "tuned").status == 0
    assert_tuned(Path("tuned"), load_target(name).in_unit("s"))


@pytest.mark.parametrize(
    "g",
    ["-0.002 / (300s + 1)", "5 exp(-20s) / (4s + 1)", "exp(-0.5s) / (4s^2 + 1.2s + 1)"],
    ids=["no delay", "mostly delay", "ringing"],
)
def test_plants_that_are_no_tanks(cli, g):
    Path("g.toml").write_text(f'g = [["{g}"]]')
    assert cli("autotune", "g.toml", "--at", "3", "-o", "tuned").status == 0
    plant = assert_tuned(Path("tuned"), load("g.toml", Plant))
    assert plant.operating_point.inputs[0] == pytest.approx(3 / plant.dc_gain[0, 0], rel=0.01)


def test_a_refusal_keeps_the_data_and_offers_nothing(cli):
    rig = two_tank()
    save(two_tank(pumps=[rig.twin.pumps[0].changed(dead_zone=13), rig.twin.pumps[1]]), "rig.toml")
    outcome = cli("autotune", "rig.toml", "--at", "14,11", "--sim", "-o", "tuned")
    assert outcome.status == 4
    assert "no level answered to pump1" in outcome.err
    kept = {path.name for path in Path("tuned").iterdir()}
    assert kept == {"samples.csv", "events.jsonl", "summary.json", "rig.toml"}
    assert "pump1" in json.loads(Path("tuned/summary.json").read_text())["reason"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("two-tank --sim", "Give --at level1,level2"),
        ("two-tank --sim --at 14", "Give --at level1,level2"),
        ("two-tank --sim --at 28,11", "trip_high"),
        ("two-tank --sim --at 26.5,20", "no room for a test"),
        ("two-tank --sim --at 14,11 --band 0", "--band"),
        ("two-tank --sim --at 14,11 --band 1,2,3", "--band"),
        ("two-tank --sim --at 14,11 --ms 0.9", "--ms"),
        ("two-tank --sim --at 14,11 --method sequental", "sequential"),
        ("two-tank --sim --at 14,11 --method sequential --decoupler inverted", "--decoupler"),
        ("two-tank --sim --at 14,11 --method sequential --ms 1.5", "--ms"),
        ("wood-berry --at 1,2,3", "--at"),
        ("wood-berry --period 0", "--period"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(cli, arguments, words):
    outcome = cli("autotune", *arguments.split(), "-o", "tuned")
    assert outcome.status == 2
    assert words in outcome.err
    assert not Path("tuned").exists()


def test_a_folder_that_holds_data_is_left_alone(cli):
    Path("tuned").mkdir()
    Path("tuned/design.toml").write_text("mine")
    assert cli("autotune", "two-tank", "--sim", "--at", "14,11", "-o", "tuned").status == 2
    assert Path("tuned/design.toml").read_text() == "mine"


@pytest.mark.slow
def test_in_wall_time_over_modbus_with_no_twin_in_the_profile(tmp_path):
    options = ["--port", 0, "--speed", 20, "-o", "served.toml", "--log", "truth.csv"]
    with serving(tmp_path, "two-tank-tcp", *options):
        profile = load_target(tmp_path / "served.toml").changed(twin=None, period=0.02)
        save(profile, tmp_path / "rig.toml")
        command = [*TANKLOOP, "autotune", "rig.toml", "--at", "14,11", "-o", "tuned"]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr

    truth = linearise(load_target("two-tank-tcp"), LEVELS)
    quick = [[element.stretched(1 / 20) for element in row] for row in truth.g]
    assert_tuned(tmp_path / "tuned", truth.changed(g=quick))

    record = read_record(tmp_path / "tuned")
    phases = {event["name"]: event["t"] for event in record.events if event["kind"] == "phase"}
    designing = (record.time > phases["designing"]) & (
        record.time < phases["confirming the design"]
    )
    assert designing.sum() > 10, "the loop should have gone on while the design was computed"
    assert np.nanmax(abs(record["level1"][designing] - 14)) < 1.5
    assert record.summary["safe_confirmed"]


@pytest.mark.slow
def test_sequential_on_a_plant_file_keeps_its_pairing_and_finds_its_gains(cli):
    assert cli("autotune", "niederlinski-2", "--method", "sequential", "-o", "tuned").status == 0
    design, model = (tankloop.load(f"tuned/{name}.toml") for name in ("design", "plant"))
    assert design.origin["ultimate_frequency"] == pytest.approx([7.07, 4.74], rel=0.05)
    assert model.dc_gain == pytest.approx(tankloop.load("niederlinski-2").dc_gain, rel=0.05)
