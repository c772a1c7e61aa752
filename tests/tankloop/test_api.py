import subprocess
import sys
from pathlib import Path

import pytest

import tankloop
from tankloop.cli import COMMANDS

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


def test_help_loads_no_numerical_library(tmp_path):
    assert not modules_after(["--help"], tmp_path) & {"numpy", "pydantic", "rich", *HEAVY}


def test_a_run_loads_neither_qt_nor_matplotlib(tmp_path):
    arguments = ["run", "wood-berry", "wood-berry-printed", "wood-berry-steps", "-o", "out"]
    assert not modules_after(arguments, tmp_path) & set(HEAVY)


def test_a_users_own_config_module_is_named_as_the_cause(tmp_path):
    (tmp_path / "config.py").write_text("PORT = 3")
    assert "config.py hides Tankloop's own" in python("import tankloop", tmp_path).stderr
