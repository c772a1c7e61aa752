"""The controllers that `init` writes, on rigs and plants other than the exercises'."""

import runpy
import sys
from pathlib import Path

import control
import numpy as np
import pytest

from tankloop import InputError, Plant, init, linearise, load, read_record, run, save, to_control
from tankloop.rig.simulated.linear import profile_of
from tests.support.runs import FILL, experiment, quiet

pytestmark = pytest.mark.slow

OPTIMAL = ["lqr", "mpc"]


@pytest.mark.parametrize("name", OPTIMAL)
def test_it_runs_from_the_command_line_and_its_folder_keeps_code_and_model(cli, name):
    assert f"{name} " in cli("init", "--list").out
    assert cli("init", name).status == 0
    arguments = "run", "two-tank", f"{name}.py:{name.title()}", "two-tank-steps", "--sim", "-o", "a"
    assert "plant.toml: there is no such file" in cli(*arguments).err
    save(linearise("two-tank", (14, 11)), "plant.toml")
    assert cli(*arguments, "--period", "0.5").status == 0
    for step in read_record("a").summary["scores"]["steps"]:
        assert abs(step["final_error"]) < 0.05
    assert Path("a/controller.py").read_text() == Path(f"{name}.py").read_text()
    assert load("a/model.toml") == load("plant.toml")


@pytest.mark.parametrize("name", OPTIMAL)
@pytest.mark.parametrize(
    ("plant", "duration"),
    [
        (Plant(g=[["0.02 exp(-2s) / (s (3s + 1))"]]), 600),
        (Plant(g=[["-0.004 exp(-20s) / (900s + 1)"]]), 6000),
        (load("wood-berry"), 18000),
        (load("quadruple-tank-non-min-phase"), 4000),
    ],
    ids=["integrating", "slow and reversed", "delays in minutes", "non-minimum phase"],
)
def test_it_holds_a_set_point_against_a_load(tmp_path, name, plant, duration):
    plant = plant.changed(operating_point=None)
    save(plant, tmp_path / "plant.toml")
    steps = experiment(
        duration,
        {"at": 0, "setpoint": {plant.output_names[0]: 1}},
        {"at": duration / 3, "load": {plant.input_names[0]: 0.2}},
    )
    result = run(plant, init(name, tmp_path)[0], steps, period=duration / 1500)
    assert max(abs(step.final_error) for step in result.scores.steps[-plant.shape[0] :]) < 0.02


def test_the_regulators_gain_is_python_controls(tmp_path):
    plant = linearise("two-tank", (14, 11))
    save(plant, tmp_path / "plant.toml")
    lqr = runpy.run_path(init("lqr", tmp_path)[0])["Lqr"](profile_of(plant, 1.0), response_time=10)
    system = to_control(plant, pade=2).sample(1.0)
    weight = np.linalg.norm(plant.response(0.1j), 2) ** 2 * np.eye(2)
    expected = control.dlqr(system.A, system.B, system.C.T @ system.C, weight)[0]
    assert pytest.approx(expected, rel=1e-3, abs=1e-4) == lqr.K


def test_mpc_plans_within_the_pumps_range_and_meets_a_ceiling_that_it_would_overshoot(tmp_path):
    rig = quiet("cascade")
    save(linearise(rig, [12]), tmp_path / "plant.toml")
    kind, asked = runpy.run_path(init("mpc", tmp_path)[0])["Mpc"], []

    class Watched(kind):
        def step(self, *arguments):
            asked.append(super().step(*arguments))
            return asked[-1]

    steps = experiment(
        150, {"at": 0, "setpoint": {"lower": 12}}, {"at": 100, "setpoint": {"lower": 15}}
    )
    free, capped = (
        run(rig, Watched(rig, response_time=4, ceiling=ceiling), steps, sim=True).record["lower"]
        for ceiling in (25, 15)
    )
    assert -0.02 < np.min(asked) < np.max(asked) == pytest.approx(12, abs=0.02)
    assert capped[1000:].max() - 15 < (free[1000:].max() - 15) / 2


def test_without_osqp_the_message_says_what_to_install(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "osqp", None)
    with pytest.raises(InputError, match="pip install osqp"):
        run("two-tank", init("mpc", tmp_path)[0], experiment(1, FILL), sim=True)
