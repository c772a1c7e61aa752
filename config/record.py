"""The run folder: its layout, and reading it back, also when the run was cut short."""

import csv
import io
import json
import math
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from tankloop.config.arrays import Floats
from tankloop.config.errors import InputError
from tankloop.config.files import PathLike
from tankloop.config.limits import MAX_RECORD_BYTES
from tankloop.config.profile import Profile
from tankloop.config.text import read_text, user_path
from tankloop.config.value import FORMAT

SAMPLES = "samples.csv"
EVENTS = "events.jsonl"
SUMMARY = "summary.json"
LATER_SUMMARY = "summary-final.json"  # written where another program held the first one open
CONTROLLER = "controller.py"  # the source of a user's own
# What a run's summary names as its "controller", if that is not a user's own.
DESIGN, OPEN_LOOP = "a design", "none"

Row = tuple[float, ...]  # t, every sensor, every set point, every actuator
Event = dict[str, Any]  # "t", "kind" and details

# A spreadsheet runs a cell that starts with one of these, unless an apostrophe comes first.
_FORMULA_STARTS = ("=", "+", "-", "@", "'")


@dataclass(frozen=True)
class Timing:
    """Lateness is in seconds of wall time."""

    ticks: int
    overruns: int
    skipped: int
    lateness_median: float
    lateness_p99: float
    lateness_max: float


@dataclass(frozen=True, repr=False)
class Record:
    """A run as it was recorded. `columns` go by their headers, with NaN for a missing reading."""

    columns: dict[str, Floats] = field(repr=False)
    events: tuple[Event, ...] = field(repr=False)
    summary: dict[str, Any]
    folder: Path | None = None

    @property
    def time(self) -> Floats:
        return self.columns["t"]

    def __getitem__(self, name: str) -> Floats:
        return self.columns[name]

    def __repr__(self) -> str:
        where = f" in {self.folder}" if self.folder else ""
        return f"<Record of {len(self.time)} samples{where}: {', '.join(self.columns)}>"

    def to_pandas(self) -> Any:
        """The samples as a `DataFrame`, indexed by the time `t` in seconds."""
        try:
            import pandas
        except ImportError:
            raise InputError(
                "to_pandas needs pandas. Add it with: python -m pip install pandas"
            ) from None
        return pandas.DataFrame(self.columns).set_index("t")


def column_names(profile: Profile) -> list[str]:
    setpoints = (f"{sensor.name}_sp" for sensor in profile.controlled)
    return ["t", *profile.sensor_names, *setpoints, *profile.actuator_names]


def as_columns(names: Sequence[str], rows: Sequence[Sequence[float]] | Floats) -> dict[str, Floats]:
    table = np.asarray(rows, dtype=float).reshape(-1, len(names))
    return dict(zip(names, table.T, strict=True))


def spreadsheet_text(text: str) -> str:
    """Text that stays text in a CSV cell."""
    return f"'{text}" if text.startswith(_FORMULA_STARTS) else text


def header_line(names: Sequence[str]) -> str:
    line = io.StringIO()
    csv.writer(line, lineterminator="\n").writerow(map(spreadsheet_text, names))
    return line.getvalue()


def require_empty(folder: Path) -> None:
    try:
        holds_data = folder.exists() and any(folder.iterdir())
    except OSError as error:
        raise InputError(f"{folder}: cannot be a run folder: {error.strerror}.") from None
    if holds_data:
        raise InputError(
            f"{folder} already holds files, and data is never overwritten. "
            "Name a new or empty folder."
        )


def read_record(folder: PathLike) -> Record:
    """Read a run folder. A line that a killed run left unfinished is passed over."""
    folder = user_path(folder)
    if not (folder / SAMPLES).is_file():
        raise InputError(f"{folder} is not a run folder: it has no {SAMPLES}.")
    summary = read_summary(folder)
    events = []
    if (folder / EVENTS).is_file():
        lines = (folder / EVENTS).read_bytes().splitlines()
        events = [event for line in lines if "kind" in (event := _json_object(line))]
    cut_short = summary["ending"] in ("unfinished", "killed") or "record_problem" in summary
    return Record(_read_samples(folder / SAMPLES, cut_short), tuple(events), summary, folder)


def read_summary(folder: Path) -> dict[str, Any]:
    summary: dict[str, Any] = {}
    for name in SUMMARY, LATER_SUMMARY:
        with suppress(OSError):
            summary |= _json_object((folder / name).read_bytes())
    if summary.get("format", FORMAT) != FORMAT:
        raise InputError(f"{folder} has format {summary['format']}. Upgrade Tankloop to read it.")
    return {"ending": "unfinished"} | summary


def last_time(folder: Path) -> float:
    """The time of the last whole sample, without reading the rest."""
    with (folder / SAMPLES).open("rb") as file:
        file.seek(max(file.seek(0, io.SEEK_END) - 4096, 0))
        lines = file.read().split(b"\n")[1:-1]
    return float(lines[-1].partition(b",")[0]) if lines else 0.0


def _json_object(data: bytes) -> dict[str, Any]:
    try:
        parsed = json.loads(data)
    except ValueError:
        return {}
    return parsed if isinstance(parsed, dict) else {}


def _read_samples(path: Path, cut_short: bool) -> dict[str, Floats]:
    text = read_text(path, MAX_RECORD_BYTES).lstrip()
    whole_lines = text[: text.rfind("\n") + 1] if cut_short else text
    # A spreadsheet may have saved the file again with its own separator.
    first_column = re.match(r'"?t"? *([,;\t])', text, re.IGNORECASE)
    if not first_column:
        raise InputError(f'{path}: its first column should be "t".')
    rows = csv.reader(io.StringIO(whole_lines), delimiter=first_column[1], skipinitialspace=True)
    names = ["t", *(name.strip().removeprefix("'") for name in next(rows, [])[1:])]

    def numbers(row: list[str]) -> list[float]:
        if len(row) != len(names):
            raise ValueError
        return [float(cell.replace(",", ".")) if cell.strip() else math.nan for cell in row]

    try:
        values = np.fromiter(
            (x for row in rows if any(map(str.strip, row)) for x in numbers(row)), dtype=float
        )
    except (ValueError, csv.Error):
        raise InputError(f"{path}: line {rows.line_num} is not {len(names)} numbers.") from None
    return as_columns(names, values)
