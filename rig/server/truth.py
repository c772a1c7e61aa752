"""A CSV log of what the served twin really did, for judging a run from outside."""

import csv
import math
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from tankloop.config.errors import InputError, warn
from tankloop.config.record import spreadsheet_text

_INTERVAL = 0.1  # s of wall time


class TruthLog:
    """A row ten times a second, and whenever an output changes. Each row is flushed."""

    def __init__(self, path: Path, tanks: Sequence[str], actuators: Sequence[str]) -> None:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            self._file = path.open("w", buffering=1, encoding="utf-8", newline="")
        except OSError as error:
            raise InputError(f"{path}: cannot write it: {error.strerror}.") from None
        self._rows = csv.writer(self._file, lineterminator="\n")
        self._write(["wall", "t", *map(spreadsheet_text, [*tanks, *actuators]), "spilled"])
        self._written = -math.inf
        self._outputs: list[float] = []

    def add(
        self, t: float, levels: Sequence[float], outputs: Sequence[float], spilled: float
    ) -> None:
        if list(outputs) != self._outputs or time.perf_counter() >= self._written + _INTERVAL:
            self._written, self._outputs = time.perf_counter(), list(outputs)
            numbers = (f"{number:.6g}" for number in (*levels, *outputs, spilled))
            self._write([f"{time.time():.3f}", f"{t:.3f}", *numbers])

    def close(self) -> None:
        with suppress(OSError):
            self._file.close()

    def _write(self, row: list[str]) -> None:
        try:
            if not self._file.closed:
                self._rows.writerow(row)
        except OSError as error:
            warn(f"{self._file.name}: the log ends here: {error.strerror}.")
            self.close()
