"""`tankloop run` in its own process, filling a served twin."""

import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from tankloop.config.files import save
from tankloop.config.record import read_record
from tankloop.jobs.serve import serve
from tests.support.runs import TANK_PI


def wait_until(condition, patience=60):
    deadline = time.monotonic() + patience
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.005)


@dataclass
class LiveRun:
    served: object
    process: subprocess.Popen
    folder: Path

    @property
    def guardian(self):
        return next(e["pid"] for e in read_record(self.folder).events if e["kind"] == "guardian")

    def is_safe(self):
        return not any(self.served.outputs)

    def errors(self):
        return self.folder.with_name("stderr").read_text()


def _as_from_a_terminal():
    """The tests themselves may run under nohup."""
    signal.signal(signal.SIGHUP, signal.SIG_DFL)


@contextmanager
def live_run(rig, directory):
    """Yields once the pumps run and the first samples are on disk."""
    with serve(rig) as served, (directory / "stderr").open("w") as errors:
        save(served.profile, directory / "rig.toml")
        save(TANK_PI, directory / "design.toml")
        arguments = ["run", "rig.toml", "design.toml", "two-tank-steps", "-o", "out"]
        command = [sys.executable, "-m", "tankloop", *arguments]
        process = subprocess.Popen(
            command, cwd=directory, stdout=errors, stderr=errors, preexec_fn=_as_from_a_terminal
        )
        live = LiveRun(served, process, directory / "out")
        try:
            wait_until(lambda: not live.is_safe() or process.poll() is not None)
            assert process.poll() is None, live.errors()
            wait_until(lambda: len(read_record(live.folder).time) > 3)
            yield live
        finally:
            process.kill()
            process.wait()
