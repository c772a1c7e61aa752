"""Writes the run folder as the run goes, without ever making a hardware loop wait for the disk."""

import json
import os
import threading
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import Any, Generic, TypeVar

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
_BATCH = 1_000  # lines; formatting them keeps the loop waiting for about 1.5 ms

_Entry = TypeVar("_Entry")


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


def _sample_lines(rows: Sequence[Row]) -> bytes:
    """A column that does not change, as a set point seldom does, is formatted once."""
    width, values = len(rows[0]), list(chain.from_iterable(rows))
    cells = [b"%.11g", *[b"%.8g"] * (width - 1)]
    for column in reversed(range(1, width)):
        if rows[0][column] == rows[-1][column] and len(set(values[column::width])) == 1:
            cells[column] %= rows[0][column]
            del values[column::width]
            width -= 1
    return ((b",".join(cells) + b"\n") * len(rows) % tuple(values)).replace(b"nan", b"")


class _Spool(Generic[_Entry]):
    """Entries on their way to a file, a line each. What a full disk refuses is tried again."""

    def __init__(self, path: Path, lines: Callable[[Sequence[_Entry]], bytes]) -> None:
        self.file = path.open("xb", buffering=0)
        self.waiting: deque[_Entry] = deque()
        self.unwritten = b""
        self.lost = 0
        self._lines = lines

    def add(self, entry: _Entry) -> None:
        if len(self.waiting) < _MOST_WAITING_LINES:
            self.waiting.append(entry)
        else:
            self.lost += 1

    @property
    def missing(self) -> int:
        return self.lost + len(self.waiting) + self.unwritten.count(b"\n")

    def flush(self) -> None:
        while self.unwritten or self.waiting:
            if not self.unwritten:
                count = min(len(self.waiting), _BATCH)
                self.unwritten = self._lines([self.waiting.popleft() for _ in range(count)])
            self.unwritten = self.unwritten[self.file.write(self.unwritten) :]


class Recorder:
    """A `Watcher`. The loop only queues; a thread, idle in between, formats and writes.

    A simulation at full speed has no deadline to miss (`may_wait`), so it waits for the disk
    where a hardware run would queue.
    """

    def __init__(
        self, folder: Path, names: Sequence[str], copies: Mapping[str, str], may_wait: bool
    ) -> None:
        require_empty(folder)
        self.problem = ""  # why the disk is refusing data, while it is
        self._may_wait = may_wait
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self._samples = _Spool(folder / SAMPLES, _sample_lines)
            self._events = _Spool(folder / EVENTS, b"".join)
            self._samples.unwritten = header_line(names).encode()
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
        self._samples.add(row)
        if self._may_wait and len(self._samples.waiting) == _BATCH:
            self._flush()

    def event(self, event: Event) -> None:
        self._events.add(event_line(event).encode())

    def close(self) -> str:
        """Write what is left. Returns what is missing from the folder, if anything is."""
        self._closing.set()
        self._thread.join(_CLOSING_PATIENCE)
        if not (missing := self._samples.missing + self._events.missing):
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
