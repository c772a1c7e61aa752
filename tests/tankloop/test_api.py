import subprocess
import sys
from pathlib import Path
from typing import get_args

import pytest

import tankloop
from tankloop.cli import COMMANDS
from tankloop.config.fault import Kind
from tankloop.tuner.methods import METHODS

HEAVY = ("matplotlib", "PySide6", "pyqtgraph", "dask")


def python(code, folder):
    return subprocess.run([sys.executable, "-c", code], cwd=folder, capture_output=True, text=True)


def modules_after(arguments, folder):
    code = "import atexit, sys; atexit.register(lambda: print(*sys.modules))\n"
    done = python(f"{code}from tankloop.cli import main; main({arguments})", folder)
    assert done.returncode == 0, done.stderr
    return set(done.stdout.splitlines()[-1].split())


@pytest.mark.parametrize("name", tankloop.__all__)
def test_every_public_name_exists_and_is_in_the_manual(name):
    assert callable(getattr(tankloop, name))
    assert name in (Path(__file__).parents[2] / "docs/python.md").read_text("utf-8")


def test_every_command_is_a_function_too():
    assert set(COMMANDS) <= set(tankloop.__all__)


@pytest.mark.parametrize(("command", "names"), [("tune", METHODS), ("serve", get_args(Kind))])
def test_help_lists_every_choice(cli, command, names):
    text = "".join(cli(command, "--help").out.split())
    assert [name for name in names if name not in text] == []


def test_help_loads_no_numerical_library(tmp_path):
    assert not modules_after(["--help"], tmp_path) & {"numpy", "pydantic", "rich", *HEAVY}


@pytest.mark.slow
def test_a_run_loads_neither_qt_nor_matplotlib(tmp_path):
    arguments = ["run", "wood-berry", "wood-berry-printed", "wood-berry-steps", "-o", "out"]
    assert not modules_after(arguments, tmp_path) & set(HEAVY)


def test_a_users_own_modules_may_bear_the_names_of_ours(tmp_path):
    for name in "config", "rig", "runtime", "tuner":
        (tmp_path / f"{name}.py").write_text("PORT = 3")
    code = "import tankloop, config, rig, runtime, tuner\n"
    code += "[getattr(tankloop, name) for name in tankloop.__all__]\n"
    done = python(f"{code}print(config.PORT, rig.PORT, runtime.PORT, tuner.PORT)", tmp_path)
    assert done.stdout.split() == ["3"] * 4, done.stderr


@pytest.mark.parametrize(
    ("arguments", "status"),
    [
        (["init", "-o", "~$rig.toml"], 0),
        (["report", "~$run"], 2),
        (["identify", "~$log.csv", "-o", "~$plant.toml", "--plot", "~$fit.png"], 2),
        (["analyze", "no-such-plant", "--report", "~$page.html"], 2),
    ],
)
def test_a_name_may_start_with_a_tilde_that_is_nobodys_home(cli, arguments, status):
    assert cli(*arguments).status == status
