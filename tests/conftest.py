import json
import os
import shutil
import signal
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

# Small matrices are slower on many threads, and Qt must not need a display.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")

import hypothesis
import pytest

from tankloop.cli import main

hypothesis.settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
hypothesis.settings.load_profile("seeded")

os.environ["STARTED_BY_TESTS"] = str(os.getpid())
_OURS = f"STARTED_BY_TESTS={os.getpid()}".encode()


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


@pytest.fixture
def cli(capsys, monkeypatch, tmp_path):
    """Run a command in this process, inside an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Outcome(stop.value.code or 0, *capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def program():
    """The path of a system program; the test is skipped where it is not installed."""
    return lambda name: shutil.which(name) or pytest.skip(f"{name} is not installed")


@pytest.fixture(autouse=True)
def no_guardian_left(request):
    """One whose rig has gone would keep trying for an hour, on a port that later tests may get."""
    yield
    if request.node.get_closest_marker("slow"):
        for process in Path("/proc").glob("[0-9]*"):
            with suppress(OSError):
                is_guardian = b"runtime.guardian" in (process / "cmdline").read_bytes()
                if is_guardian and _OURS in (process / "environ").read_bytes().split(b"\0"):
                    os.kill(int(process.name), signal.SIGKILL)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    """`make test` leaves the window's folder out, so all of it has to count as slow."""
    for item in items:
        if item.path.is_relative_to(config.rootpath / "tests/window"):
            item.add_marker(pytest.mark.slow)


def pytest_sessionfinish(session):
    skipped = session.config.pluginmanager.get_plugin("terminalreporter").stats.get("skipped")
    if skipped and os.environ.get("TANKLOOP_NO_SKIPS"):
        session.exitstatus = pytest.ExitCode.TESTS_FAILED
