"""`tankloop run` against `tankloop serve`, each in its own process, judged by the twin's log."""

import json
import subprocess
import sys
import time
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from config.files import save
from config.record import Record, read_record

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
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE) as server:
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


def served_run(folder, profile, design, experiment, faults=()):
    folder.mkdir(parents=True, exist_ok=True)
    for name, value in ("rig", profile), ("design", design), ("experiment", experiment):
        save(value, folder / f"{name}.toml")
    port = "0" if profile.link.kind == "modbus-tcp" else "port"
    options = ["--port", port, "-o", "served.toml", "--log", "truth.csv"]
    with serving(folder, "rig.toml", *options, *(f"--fault={fault}" for fault in faults)):
        command = [*TANKLOOP, "run", "served.toml", "design.toml", "experiment.toml", "-o", "out"]
        run = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
        time.sleep(1.0)  # so that the log shows what the run left behind
    assert (folder / "out").exists(), run.stderr
    truth = np.genfromtxt(folder / "truth.csv", delimiter=",", names=True)
    return ServedRun(run.returncode, run.stderr, read_record(folder / "out"), truth)
