"""`tankloop identify` on small logs in the shapes that real ones have."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

import tankloop
from tankloop.config.files import load
from tankloop.config.plant import Plant
from tankloop.config.profile import Profile
from tests.support.records import record_of, save_csv

LAG = Plant(inputs=["pump"], outputs=["level"], g=[["2 exp(-3s) / (20s + 1)"]])
COLUMNS = "--inputs", "pump", "--outputs", "level"
TIME = np.arange(200) / 2
RISE = 1 - np.exp(-TIME / 20)


@pytest.fixture
def log(cli):
    return save_csv(Path("log.csv"), record_of(LAG, 0))


def gain(outcome):
    assert outcome.status == 0, outcome.err
    return outcome.json["parameters"][0]["value"]


def test_a_log_becomes_a_plant_that_can_be_tuned(cli, log):
    done = cli("identify", log, *COLUMNS, "-o", "plant.toml", "--plot", "fit.png")
    assert "pump to level:" in done.out
    plant = load("plant.toml", Plant)
    assert (plant.inputs, plant.outputs) == (("pump",), ("level",))
    assert plant.dc_gain.item() == pytest.approx(2, rel=0.01)
    assert Path("fit.png").read_bytes().startswith(b"\x89PNG")
    assert cli("tune", "plant.toml", "--method", "simplified", "-o", "design.toml").status == 0


def test_a_header_of_its_own_kind_and_a_step_before_the_first_row(cli):
    rows = (f"{t:E}\t0.0\t{1.2 + 21 * y:E}\t30.0\r\n" for t, y in zip(TIME, RISE, strict=True))
    header = "t [s] || wanted [cm] || tank level [cm] || flow [ml.s^-1]\r\n"
    Path("log.txt").write_bytes((header + "".join(rows).replace(".", ",")).encode())
    command = "identify", "log.txt", "--inputs", 4, "--outputs", 3, "--time", 1, "--json"
    assert cli(*command).status == 4
    done = cli(*command, "--before", 0)
    assert gain(done) == pytest.approx(0.7, rel=1e-3)
    assert done.json["plant"]["outputs"] == ["tank level"]


def test_a_matlab_file_with_a_short_baseline(cli):
    pump, level = np.r_[7, 7, 8 + 0 * TIME[2:]], 12 + 5.8 * np.r_[0, 0, RISE[:-2]]
    savemat("step.mat", {"Zeit": TIME[:, None], "Pumpe": pump, "Niveau": level, "short": [1, 2]})
    command = "identify", "step.mat", "--inputs", "pumpe", "--json", "--outputs"
    assert gain(cli(*command, "Niveau")) == pytest.approx(5.8, rel=1e-3)
    assert '"short" has 2 values, where 200 are needed' in cli(*command, "short").err


def test_records_side_by_side_with_a_period(cli):
    first, second = record_of(LAG, 0), record_of(LAG, 1, at_rest=False)
    table = np.c_[first.inputs, second.inputs, first.outputs, second.outputs]
    table[400:, 1::2] = np.nan
    Path("log.csv").write_text("".join(",".join(map(str, row)) + "\n" for row in table))
    more = "--validate-inputs", 2, "--validate-outputs", 4, "--period", first.period, "--json"
    result = cli("identify", "log.csv", "--inputs", 1, "--outputs", 3, *more).json
    assert result["plant"]["inputs"] == ["u1"]
    assert result["validation"]["rows"] == 400
    assert result["validation"]["figures"][0]["fit_percent"] > 97


def test_a_second_record_can_cast_doubt_or_refuse(cli, log):
    other = record_of(LAG, 1)
    save_csv("shifted.csv", replace(other, outputs=other.outputs + 1))
    save_csv("reversed.csv", replace(other, outputs=20 - other.outputs))
    command = "identify", log, *COLUMNS, "--validate"
    assert "much less well in the second record" in cli(*command, "shifted.csv").out
    refused = cli(*command, "reversed.csv", "-o", "plant.toml", "--plot", "why.svg")
    assert (refused.status, Path("plant.toml").exists(), Path("why.svg").exists()) == (
        4,
        False,
        True,
    )


def test_what_the_data_leave_open_is_said_and_written(cli):
    data = record_of(LAG, 0)
    save_csv("log.csv", replace(data, inputs=np.c_[data.inputs, 0 * data.time], input_names="ab"))
    done = cli("identify", "log.csv", "--inputs", "a,b", "--outputs", "level", "-o", "plant.toml")
    assert "b never moves" in done.out
    assert "# b never moves" in Path("plant.toml").read_text()


def test_a_span_leaves_out_a_spoilt_part(cli):
    data = record_of(LAG, 0)
    data.outputs[:200] = 0
    save_csv("log.csv", data)
    done = cli("identify", "log.csv", *COLUMNS, "--span", f"{data.time[200]},1e9", "--json")
    assert gain(done) == pytest.approx(2, rel=0.02)


def test_a_long_gap_is_mentioned(cli, log):
    lines = log.read_text().splitlines(keepends=True)
    log.write_text("".join(lines[:300] + lines[330:]))
    assert "gap of" in cli("identify", log, *COLUMNS).err


def test_a_run_folder_needs_no_columns(cli):
    """Its first row holds the first move, and the plant's time unit is minutes."""
    files = "wood-berry", "wood-berry-printed", "wood-berry-steps"
    assert cli("run", *files, "--period", 6, "-o", "run").status == 0
    assert cli("identify", "run", "--order", 1, "-o", "found.toml").status == 0
    found, true = load("found.toml", Plant), load("wood-berry", Plant).in_unit("s")
    s = 1j * np.geomspace(1e-5, 1e-2, 10)
    assert found.response(s) == pytest.approx(true.response(s), rel=0.01)


@pytest.mark.slow
def test_an_autotune_is_fitted_again_without_the_rig(cli):
    assert cli("autotune", "cascade", "--sim", "--at", 12, "-o", "tuned").status == 0
    assert cli("identify", "tuned", "-o", "again.toml").status == 0
    again, first = load("again.toml", Plant), load("tuned/plant.toml", Plant)
    assert again.dc_gain == pytest.approx(first.dc_gain, rel=0.01)
    assert again.operating_point.outputs == (12,)

    # As a killed autotune leaves it: the whole record is fitted.
    Path("tuned/summary.json").write_text(json.dumps({}))
    assert gain(cli("identify", "tuned", "--json")) == pytest.approx(first.dc_gain.item(), rel=0.05)

    assert cli("identify", "tuned", "--twin", "cascade", "-o", "rig.toml").status == 0
    assert load("rig.toml", Profile).twin.pumps[0].gain == pytest.approx(3.3, rel=0.02)


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ("log.csv", "name the columns with --inputs and --outputs. Its columns are: 1 t, 2 pump"),
        ("missing.csv --inputs 2 --outputs 3", "missing.csv: cannot read it"),
        (". --inputs 2 --outputs 3", "not a run folder"),
        ("log.csv --inputs 2 --outputs 4", 'no column "4"'),
        ("log.csv --inputs 0 --outputs 3", 'no column "0"'),
        ("log.csv --inputs 2 --outputs pump", '"pump" is used twice'),
        ("log.csv --inputs 2 --outputs 3 --before 0,0", "one value for each of pump"),
        ("log.csv --inputs 2 --outputs 3 --period 0", "positive number of seconds"),
        ("log.csv --inputs 2 --outputs 3 --period 1 --time t", "in place of a time column"),
        ("log.csv --inputs 2 --outputs 3 --span 900,990", "runs from 0 to"),
        ("log.csv --inputs 2 --outputs 3 --order 9", "--order takes 1 to 3"),
        ("log.csv --inputs 2 --outputs 3 --start fre", 'Did you mean "free"'),
        ("log.csv --inputs 2 --outputs 3 --validate-inputs 2", "needs --validate-outputs"),
        ("log.csv --inputs 2 --outputs 3 --plot fit.jpg", "ends in .png"),
        ("log.csv --inputs 2 --outputs 3 -o log.csv --force", "is the log itself"),
        ("missing.csv -o log.csv", "log.csv already exists"),
        ("log.csv --inputs 2 --outputs 3 --keep area", "--keep needs --twin"),
        ("log.csv --twin two-tank --order 1", "--order does not go with --twin"),
        ("log.csv --twin two-tank --inputs 2 --outputs 3", "a column for each of pump1, pump2"),
        ("log.csv --twin wood-berry", "a rig profile belongs here"),
    ],
)
def test_mistakes_are_named(cli, log, arguments, said):
    outcome = cli("identify", *arguments.split())
    assert outcome.status == 2
    assert said in outcome.err


def first_order_step():
    time = np.arange(200.0)
    level = 5 + 2 * (1 - np.exp(-time / 30)) + np.random.default_rng(0).normal(0, 0.02, 200)
    return {"t": time, "u": np.ones(200), "y": level}


def test_one_number_will_do_for_one_signal():
    found = tankloop.identify(first_order_step(), inputs="u", outputs="y", before=0, at=6, order=1)
    assert found.plant.operating_point.inputs == pytest.approx([0.5], abs=0.02)


@pytest.mark.parametrize(
    ("option", "value"), [("at", np.nan), ("at", "high"), ("order", 1.5), ("span", 5)]
)
def test_a_bad_number_names_its_option(option, value):
    with pytest.raises(tankloop.InputError, match=f"--{option}"):
        tankloop.identify(first_order_step(), inputs="u", outputs="y", before=0, **{option: value})
