"""Small logs in the shapes of real ones that are easy to get wrong, each with its right answer."""

from pathlib import Path

import numpy as np
import pandas
import pytest

import tankloop
from tankloop.config.files import load
from tankloop.config.plant import Plant

CASES = Path(__file__).with_name("cases")
COLUMNS = "--inputs", "pump", "--outputs", "level"
DEMAND = "identify", CASES / "unclipped_demand.csv", "--inputs", "demand", "--outputs", "level"


def values(outcome):
    assert outcome.status == 0, outcome.err
    return {each["name"]: each["value"] for each in outcome.json["parameters"]}


@pytest.mark.parametrize(
    "name",
    [
        "x_none.lvm",
        "x_one_comma.lvm",
        "segments.lvm",
        "plain.tdms",
        "plain.xlsx",
        "scope_pairs.csv",
    ],
)
def test_every_format_gives_the_same_model(cli, name):
    done = cli("identify", CASES / name, *COLUMNS, "--json")
    assert values(done) == pytest.approx({"gain": 2.0045, "lag 1": 30.05, "delay": 0}, rel=1e-4)
    assert (done.err, done.json["notes"]) == ("", [])
    listing = cli("identify", CASES / name).err
    assert "pump" in listing and "level" in listing


def test_milliseconds_draw_a_warning_that_stays_with_the_plant(cli):
    command = "identify", CASES / "time_in_ms.csv", *COLUMNS
    assert "--time-unit ms" in cli(*command, "-o", "plant.toml").err
    assert "--time-unit ms" in cli("analyze", "plant.toml").err
    done = cli(*command, "--time-unit", "ms", "--json")
    assert (values(done)["lag 1"], done.err) == (pytest.approx(30, rel=0.01), "")


def test_lost_echoes_are_left_out_and_counted(cli):
    done = cli("identify", CASES / "lost_echo.csv", *COLUMNS, "--json")
    assert values(done)["gain"] == pytest.approx(2, rel=0.03)
    assert values(done)["lag 1"] == pytest.approx(30, rel=0.1)
    figures = done.json["fit"]["figures"][0]
    assert (figures["lost_echoes"], figures["spikes"]) == (32, 32)
    assert any(note.startswith("32 readings of level are dropouts") for note in done.json["notes"])


@pytest.mark.slow
def test_an_integrator_is_found_and_tuned(cli):
    assert cli("identify", CASES / "integrating.csv", *COLUMNS, "-o", "plant.toml").status == 0
    plant, s = load("plant.toml", Plant), 1j * np.geomspace(1e-6, 1, 5)
    assert plant.response(s).ravel() == pytest.approx(0.02 / s, rel=0.01)
    assert (plant.operating_point.inputs, plant.doubts) == ((0,), ())
    assert cli("tune", "plant.toml").status == 0


@pytest.mark.parametrize(
    ("name", "inputs", "outputs", "unmoved"),
    [("feedback_constant.csv", "pump", "level", "pump"), ("feedback_pair.csv", "2,3", "4,5", "u2")],
)
def test_feedback_without_a_move_of_each_set_point_is_refused(cli, name, inputs, outputs, unmoved):
    done = cli("identify", CASES / name, "--inputs", inputs, "--outputs", outputs, "-o", "p.toml")
    assert (done.status, Path("p.toml").exists()) == (4, False)
    assert "under feedback" in done.err
    assert f"no set point is seen to move {unmoved} on its own" in done.err


@pytest.mark.slow
def test_a_demand_beyond_the_actuator_is_noticed(cli):
    refused = cli(*DEMAND)
    assert (refused.status, "--input-range" in refused.err) == (4, True)
    assert cli(*DEMAND, "--input-range", "0,4", "-o", "plant.toml").status == 0
    s = 1j * np.geomspace(1e-3, 0.2, 8)
    true = 8 / ((8 * s + 1) * (16 * s + 1))
    assert load("plant.toml", Plant).response(s).ravel() == pytest.approx(true, rel=0.04)


@pytest.mark.parametrize(
    ("limits", "said"),
    [("4,0", "lowest and a highest"), ("0,4,0,4", "a pair for each"), ("50,60", "never inside")],
)
def test_a_wrong_range_is_named(cli, limits, said):
    outcome = cli(*DEMAND, "--input-range", limits)
    assert (outcome.status, said in outcome.err) == (2, True)


@pytest.mark.slow
def test_a_dataframe_gives_a_result_that_shows_itself():
    table = pandas.read_excel(CASES / "plain.xlsx", engine="openpyxl")
    found = tankloop.identify(table, inputs="pump", outputs="level", validate=table[100:])
    assert found.plant.dc_gain.item() == pytest.approx(2, rel=0.01)
    assert found.validation.figures[0].fit_percent > 90
    assert repr(found).startswith("<Identification: a 1 × 1 plant") and len(repr(found)) < 120
    panels = found.plot().axes
    assert len(panels) == 4
    assert panels[0].lines[0].get_ydata() == pytest.approx(table["level"])
