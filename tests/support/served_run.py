"""`tankloop run` against `tankloop serve`, each in its own process, judged by the twin's log."""

import json
import subprocess
import sys
import time
from contextlib import contextmanager
from dataclasses import dataclass
from subprocess import PIPE

import numpy as np

from tankloop.config.files import save
from tankloop.config.record import Record, read_record

TANKLOOP = [sys.executable, "-m", "tankloop"]


def passing_faults(late_at, dropout_at):
    return [
        "corrupt:rate=0.03",
        "spike:rate=0.03",
        f"late:at={late_at}",
        f"dropout:at={dropout_at},for=0.3",
    ]


@contextmanager
def serving(folder, *arguments):
    """Yields the process and what it announced."""
    command = [*TANKLOOP, "serve", *map(str, arguments), "--json"]
    with subprocess.Popen(command, cwd=folder, stdin=PIPE, stdout=PIPE) as server:
        try:
            yield server, json.loads(server.stdout.readline())
        finally:
            server.terminate()


@dataclass
class ServedRun:
    status: int
    errors: str
    record: Record
    truth: np.ndarray

    def true(self, tank):
        """The true level at each sample. The run began when a pump first moved."""
        start = self.truth["wall"][np.argmax(self.truth["pump1"] > 0)]
        first = self.record.time[np.argmax(self.record["pump1"] > 0)]
        return np.interp(self.record.time - first + start, self.truth["wall"], self.truth[tank])

    def worst_error(self, since):
        """Of the true levels from their set points."""
        errors = [self.true(f"tank{n}") - self.record[f"level{n}_sp"] for n in (1, 2)]
        return np.abs(errors)[:, self.record.time >= since].max()

    def worst_reading(self):
        """The largest distance of a recorded value from the true level."""
        return np.nanmax(np.abs([self.true(f"tank{n}") - self.record[f"level{n}"] for n in (1, 2)]))

    @property
    def last_outputs(self):
        return self.truth["pump1"][-1], self.truth["pump2"][-1]


def _truth(folder):
    """The whole rows so far."""
    lines = (folder / "truth.csv").read_text().split("\n")[:-1]
    return np.genfromtxt(lines, delimiter=",", names=True, ndmin=1)


def served_run(folder, profile, design, experiment, faults=()):
    """The faults' times count from when a pump first moves, however slowly the run starts."""
    folder.mkdir(parents=True, exist_ok=True)
    for name, value in ("rig", profile), ("design", design), ("experiment", experiment):
        save(value, folder / f"{name}.toml")
    port = "0" if profile.link.kind == "modbus-tcp" else "port"
    options = ["--port", port, "-o", "served.toml", "--log", "truth.csv", "--fault", "-"]
    command = [*TANKLOOP, "run", "served.toml", "design.toml", "experiment.toml", "-o", "out"]
    with (
        serving(folder, "rig.toml", *options) as (server, _),
        subprocess.Popen(command, cwd=folder, stdout=PIPE, stderr=PIPE, text=True) as run,
    ):
        while run.poll() is None and not _truth(folder)["pump1"].any():
            time.sleep(0.25)
        server.stdin.write("".join(f"{fault}\n" for fault in faults).encode())
        server.stdin.flush()
        errors = run.communicate()[1]
        ended = time.time()
        while server.poll() is None and _truth(folder)["wall"][-1] < ended + 0.3:
            time.sleep(0.25)
    assert (folder / "out").exists(), errors
    return ServedRun(run.returncode, errors, read_record(folder / "out"), _truth(folder))
