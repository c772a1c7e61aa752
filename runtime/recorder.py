"""Writes the run folder as the run goes, without ever making a hardware loop wait for the disk."""

import json
import os
import threading
from collections import deque
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from tankloop.config.errors import InputError
from tankloop.config.plain import json_text, plain
from tankloop.config.record import (
    EVENTS,
    LATER_SUMMARY,
    SAMPLES,
    SUMMARY,
    Event,
    Record,
    Row,
    as_columns,
    header_line,
    require_empty,
)
from tankloop.config.text import write_text

_FLUSH_INTERVAL = 0.25  # s
_CLOSING_PATIENCE = 10.0  # s
_MOST_WAITING_LINES = 500_000
_SIMULATION_BATCH = 2_000


def event_line(event: Event) -> str:
    return json.dumps(plain(event)) + "\n"


def write_summary(folder: Path, summary: Mapping[str, Any]) -> None:
    """On Windows a file that another program has open cannot be replaced, or at all written."""
    path, text = folder / SUMMARY, json_text(summary)
    try:
        write_text(path, text, overwrite=True)
    except InputError:
        try:
            with path.open("r+b") as file:
                file.write(text.encode(errors="replace"))
                file.truncate()
        except OSError:
            write_text(folder / LATER_SUMMARY, text, overwrite=True)
            return
    with suppress(OSError):
        (folder / LATER_SUMMARY).unlink()


class _Spool:
    """Lines on their way to a file. What a full disk refuses is kept and tried again."""

    def __init__(self, path: Path) -> None:
        self.file = path.open("xb", buffering=0)
        self.lines: deque[str] = deque()
        self.unwritten = b""
        self.lost = 0

    def add(self, line: str) -> None:
        if len(self.lines) < _MOST_WAITING_LINES:
            self.lines.append(line)
        else:
            self.lost += 1

    def flush(self) -> None:
        while self.unwritten or self.lines:
            if not self.unwritten:
                count = min(len(self.lines), _SIMULATION_BATCH)
                self.unwritten = "".join([self.lines.popleft() for _ in range(count)]).encode()
            self.unwritten = self.unwritten[self.file.write(self.unwritten) :]


class Recorder:
    """A `Watcher`. The loop only formats lines; a thread, idle in between, writes them.

    A simulation at full speed has no deadline to miss (`may_wait`), so it waits for the disk
    where a hardware run would queue.
    """

    def __init__(
        self, folder: Path, names: Sequence[str], copies: Mapping[str, str], may_wait: bool
    ) -> None:
        require_empty(folder)
        self.problem = ""  # why the disk is refusing data, while it is
        self._may_wait = may_wait
        self._format = "%.11g" + ",%.8g" * (len(names) - 1) + "\n"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self._samples, self._events = _Spool(folder / SAMPLES), _Spool(folder / EVENTS)
            self._samples.add(header_line(names))
            self._samples.flush()
        except OSError as error:
            raise InputError(f"{folder}: cannot write there: {error.strerror}.") from None
        for name, text in copies.items():
            write_text(folder / name, text)
        self._writing = threading.Lock()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._keep_writing, name="recorder", daemon=True)
        self._thread.start()

    def sample(self, row: Row) -> None:
        self._samples.add((self._format % row).replace("nan", ""))
        if self._may_wait and len(self._samples.lines) == _SIMULATION_BATCH:
            self._flush()

    def event(self, event: Event) -> None:
        self._events.add(event_line(event))

    def close(self) -> str:
        """Write what is left. Returns what is missing from the folder, if anything is."""
        self._closing.set()
        self._thread.join(_CLOSING_PATIENCE)
        spools = self._samples, self._events
        missing = sum(s.lost + len(s.lines) + s.unwritten.count(b"\n") for s in spools)
        if not missing:
            return ""
        return f"{missing} lines could not be written: {self.problem or 'the disk was too slow'}."

    def _keep_writing(self) -> None:
        with self._samples.file, self._events.file:
            while not self._closing.wait(_FLUSH_INTERVAL):
                self._flush(to_platter=not self._may_wait)
            self._flush(to_platter=not self._may_wait)

    def _flush(self, to_platter: bool = False) -> None:
        with self._writing:
            try:
                self._events.flush()
                self._samples.flush()
                if to_platter:
                    os.fsync(self._samples.file.fileno())
            except OSError as error:
                self.problem = error.strerror or str(error)
            else:
                self.problem = ""


class Memory:
    """A `Watcher` that keeps the record of a run without a folder."""

    def __init__(self, names: Sequence[str]) -> None:
        self._names = names
        self._rows: list[Row] = []
        self._events: list[Event] = []

    def sample(self, row: Row) -> None:
        self._rows.append(row)

    def event(self, event: Event) -> None:
        self._events.append(event)

    def record(self, summary: Mapping[str, Any]) -> Record:
        return Record(as_columns(self._names, self._rows), tuple(self._events), plain(summary))
