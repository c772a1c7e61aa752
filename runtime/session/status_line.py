"""Live levels and progress on standard error."""

import contextlib
import math
import shutil
import sys
import threading
import time
from collections import deque
from typing import Self

from tankloop.config.record import Event, Row
from tankloop.runtime.loop import Policy
from tankloop.runtime.recorder import Recorder
from tankloop.runtime.session.setup import Setup

_REDRAW = 0.25  # s
_LOG_INTERVAL = 10.0  # s between lines, where the output is not a terminal
_BAR = 12


class StatusLine:
    """A `Watcher` that draws from its own thread, so a stalled terminal cannot stall the loop.

    It is one line of plain text, because rendering anything richer would hold the interpreter
    for milliseconds.
    """

    def __init__(self, setup: Setup, policy: Policy, recorder: Recorder | None) -> None:
        self._setup, self._policy, self._recorder = setup, policy, recorder
        self._row: Row = ()
        self._notices: deque[str] = deque()
        self._told: set[str] = set()
        self._stream = sys.stderr
        self._done = threading.Event()
        self._thread = threading.Thread(target=self._keep_drawing, name="terminal", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._done.set()
        self._thread.join(1.0)

    def sample(self, row: Row) -> None:
        self._row = row

    def event(self, event: Event) -> None:
        if event["kind"] == "fault":
            self._tell_once(event["source"], f"at {event['t']:g} s: {event['problem']}")
        elif event["kind"] == "overrun":
            self._tell_once("timing", f"a tick was skipped at {event['t']:g} s")

    def _tell_once(self, topic: str, text: str) -> None:
        if topic not in self._told:
            self._told.add(topic)
            self._notices.append(f"note: {topic}: {text}")

    def _keep_drawing(self) -> None:
        # The terminal may vanish; the run must not care.
        with contextlib.suppress(OSError, ValueError):
            live = self._stream.isatty()
            logged_at, phase = -math.inf, ""
            while not self._done.wait(_REDRAW):
                if self._recorder and self._recorder.problem:
                    self._tell_once("disk", f"{self._recorder.problem}; the run goes on")
                while self._notices:
                    self._print(self._notices.popleft(), live, end="\n")
                due = time.monotonic() - logged_at >= _LOG_INTERVAL
                if self._row and (live or due or phase != self._policy.status.phase):
                    logged_at, phase = time.monotonic(), self._policy.status.phase
                    self._print(self._text(), live, end="" if live else "\n")
            if live:
                self._print("", live, end="\r")

    def _print(self, text: str, live: bool, end: str) -> None:
        if live:
            width = shutil.get_terminal_size().columns - 1
            text = "\r" + (text if end else text[:width]).ljust(width)
        print(text, end=end, file=self._stream, flush=True)

    def _text(self) -> str:
        profile, values = self._setup.profile, iter(self._row)
        seconds = next(values)
        levels = [next(values) for _ in profile.sensors]
        parts = []
        for sensor, level in zip(profile.sensors, levels, strict=True):
            setpoint = next(values) if sensor.control else math.nan
            goal = "" if math.isnan(setpoint) else f"/{setpoint:.4g}"
            parts.append(f"{sensor.name} {level:#.4g}{goal}".replace(" nan", " ?"))
        parts += [f"{name} {next(values):#.3g}" for name in profile.actuator_names]
        phase, progress = self._policy.status
        bar = ("#" * round(progress * _BAR)).ljust(_BAR, ".")
        label = "SIM" if self._setup.simulated else "HARDWARE"
        phase = "" if phase == "running" else f" {phase}"
        return f"{label}{phase} {progress:4.0%} {seconds:.0f} s  {'  '.join(parts)}  [{bar}]"
