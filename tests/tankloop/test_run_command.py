import subprocess
import sys
from pathlib import Path

import pytest

from tankloop.config.files import save, source_text
from tests.support.runs import TANK_PI


@pytest.fixture
def files(cli):
    assert cli("init").status == 0
    save(TANK_PI, "design.toml")
    return "rig.toml", "design.toml", "experiment.toml"


def edit(name, old, new):
    text = Path(name).read_text()
    assert old in text
    Path(name).write_text(text.replace(old, new, 1))


def test_a_rehearsal_prints_its_scores(cli, files):
    assert "Overshoot" in cli("run", *files, "--sim", "-o", "table").out
    result = cli("run", *files, "--sim", "-o", "data", "--json").json
    assert result["ending"] == "completed"
    assert max(abs(step["final_error"]) for step in result["scores"]["steps"]) < 0.05


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("rig.toml", "trip_high", "trip_hihg", 'Did you mean "trip_high"'),
        ("design.toml", "[[loop]]", "[[loop]]\nkp = 1\n[[loop]]", "the design is 3 × 3"),
        ("design.toml", "[[loop]]", '[[loop]]\nfilter = "s + 1"', "improper"),
        ("design.toml", "[[loop]]", '[[loop]]\nfilter = "exp(2s)"', "not causal"),
        ("experiment.toml", "level2 = 11", "levle2 = 11", 'Did you mean "level2"'),
        ("experiment.toml", "level2 = 11", "level2 = 28", "trip_high = 27"),
        ("experiment.toml", "at = 200", "at = 200\nleak = { tank1 = 1 }", "simulated rig"),
    ],
)
def test_bad_input_is_refused_before_the_port_is_opened(cli, files, name, old, new, message):
    edit(name, old, new)
    result = cli("run", *files, "--port", "absent", "-o", "out")
    assert (result.status, message in result.err) == (2, True), result.err
    assert len(result.err.splitlines()) <= 3
    assert not Path("out").exists()


def test_a_missing_port_is_a_rig_fault(cli, files, tmp_path):
    result = cli("run", *files, "--port", tmp_path / "absent", "-o", "out")
    assert (result.status, "absent" in result.err) == (3, True)
    assert not Path("out").exists()


def test_a_folder_that_holds_data_is_left_alone(cli, files):
    Path("out").mkdir()
    Path("out/samples.csv").write_text("precious")
    result = cli("run", *files, "--port", "absent", "-o", "out")
    assert (result.status, "already holds" in result.err) == (2, True)
    assert Path("out/samples.csv").read_text() == "precious"


def test_hardware_refuses_a_speed(cli, files):
    result = cli("run", *files, "--port", "absent", "--speed", "max", "-o", "out")
    assert (result.status, "--speed" in result.err) == (2, True)


def test_a_trip_exits_3_and_says_why(cli, files):
    edit("experiment.toml", "at = 200", "at = 200\nmanual = { pump1 = 12, pump2 = 12 }")
    result = cli("run", *files, "--sim", "-o", "out")
    assert (result.status, "trip_high" in result.err) == (3, True)


def test_a_period_too_slow_for_the_design_gets_a_warning(cli, files):
    assert "too slow" in cli("run", *files, "--sim", "--period", 8, "-o", "slow").err
    assert "too slow" not in cli("run", *files, "--sim", "-o", "quick").err


def test_init_copies_with_comments_and_never_overwrites(cli):
    assert cli("init", "wood-berry").status == 0
    assert Path("plant.toml").read_text() == source_text("wood-berry")
    assert cli("init", "hvac").status == 2
    assert Path("plant.toml").read_text() == source_text("wood-berry")
    assert 'Did you mean "cascade"' in cli("init", "casade").err
    assert "two-tank" in cli("init", "--list", "--json").json


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [
        (["--help"], {"numpy", "pydantic", "rich"}),
        (
            ["run", "wood-berry", "wood-berry-printed", "wood-berry-steps", "-o", "out"],
            {"matplotlib", "PySide6", "pyqtgraph"},
        ),
    ],
)
def test_commands_load_only_what_they_need(tmp_path, arguments, unwanted):
    command = [sys.executable, "-X", "importtime", "-m", "tankloop", *arguments]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    loaded = {
        line.rpartition("|")[2].strip().partition(".")[0] for line in done.stderr.splitlines()
    }
    assert "typer" in loaded
    assert not loaded & unwanted
