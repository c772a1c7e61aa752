"""The loop's end of the line to its window.

The loop only appends to queues. Two threads, asleep nearly all the time, do the waiting on the
pipes, so a window that is slow or frozen costs the loop nothing.
"""

import struct
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from typing import TypeVar

from tankloop.config.errors import InputError
from tankloop.config.record import Event, Row, column_names
from tankloop.rig.simulated.twin import TwinRig
from tankloop.runtime.orders import Order, Stop
from tankloop.runtime.session.outcome import Outcome
from tankloop.runtime.session.session import Session
from tankloop.window.messages import (
    Action,
    Caution,
    Ended,
    Failed,
    Ready,
    RunFacts,
    Staying,
    Update,
    arrivals,
    post,
)

_POST_INTERVAL = 0.04  # s
_STARTING_PATIENCE = 60.0  # s; Qt's first start from a cold disk is slow
_CLOSING_PATIENCE = 5.0  # s
# Packing holds the interpreter, so a backlog goes out in parts of well under a millisecond.
_SAMPLES_AT_ONCE, _EVENTS_AT_ONCE = 1000, 100
# What waits for a frozen window. The record has everything whatever is dropped here.
_MOST_SAMPLES, _MOST_EVENTS = 100_000, 10_000
_EXPENDABLE = ("overrun", "relay", "fault")

T = TypeVar("T")


class WindowLink:
    """A `Panel` whose window is `process`."""

    def __init__(self, session: Session, process: subprocess.Popen[bytes]) -> None:
        self._session, self._process = session, process
        self._pack = struct.Struct(f"{len(column_names(session.setup.profile)) + 1}d").pack
        self._samples: deque[bytes] = deque(maxlen=_MOST_SAMPLES)
        self._events: deque[Event] = deque()
        self._heard: deque[Order | Action | Caution] = deque()
        self._ended: Ended | None = None
        self._failure = "the window did not start."
        self._is_ready = self._was_used = False
        self._answered, self._closing, self._released = (threading.Event() for _ in range(3))
        for work in self._speak, self._listen:
            threading.Thread(target=work, name="window", daemon=True).start()

    @property
    def is_closed(self) -> bool:
        return self._closing.is_set()

    def wait_until_ready(self) -> None:
        self._answered.wait(_STARTING_PATIENCE)
        if not self._is_ready:
            raise InputError(self._failure)

    def sample(self, row: Row) -> None:
        self._samples.append(self._pack(*row, self._session.journal.tick.lateness))

    def event(self, event: Event) -> None:
        if len(self._events) < _MOST_EVENTS or event["kind"] not in _EXPENDABLE:
            self._events.append(event)

    def orders(self) -> Iterator[Order]:
        while self._heard:
            message, self._was_used = self._heard.popleft(), True
            if isinstance(message, Action):
                self._session.journal.note("action", by="operator", text=message.text)
            elif isinstance(message, Caution):
                self._session.journal.note("warning", text=message.text)
            else:
                yield message

    def close(self, outcome: Outcome | None) -> None:
        """Never waits for the operator: a window that is worth reading stays open by itself."""
        if outcome:
            went_wrong = outcome.ending in ("tripped", "failed") or outcome.spilled > 0
            watched = not outcome.signal and (self._was_used or _has_terminal())
            stay = went_wrong or watched or not outcome.safe_confirmed
            facts = outcome.ending, outcome.reason, outcome.safe_confirmed
            self._ended = Ended(*facts, stay, outcome.safe_state == "sent", outcome.spilled)
        self._closing.set()
        if not (outcome and self._released.wait(_CLOSING_PATIENCE)):
            self.dismiss()

    def dismiss(self) -> None:
        self._closing.set()
        self._process.kill()
        self._process.wait()

    def _speak(self) -> None:
        assert self._process.stdin
        with suppress(OSError), self._process.stdin as pipe:
            post(pipe, self._facts())
            closing = False
            while not closing:
                closing = self._closing.wait(_POST_INTERVAL)
                while self._samples or self._events:
                    post(pipe, self._update())
            if self._ended:
                post(pipe, self._ended)

    def _listen(self) -> None:
        assert self._process.stdout
        for message in arrivals(self._process.stdout):
            if isinstance(message, Order | Action | Caution):
                self._heard.append(message)
            elif isinstance(message, Ready):
                self._is_ready = True
                self._answered.set()
            elif isinstance(message, Failed):
                self._failure = message.reason
            elif isinstance(message, Staying):
                self._released.set()
        self._heard.append(Stop("the window's process ended."))
        self._answered.set()
        self._process.wait()
        self._released.set()

    def _facts(self) -> RunFacts:
        session, setup = self._session, self._session.setup
        return RunFacts(
            profile=setup.profile,
            design=session.design,
            simulated=setup.simulated,
            plant=setup.plant,
            speed=setup.speed,
            folder=str(session.folder) if session.folder else None,
            controller=session.summary.get("controller"),
        )

    def _update(self) -> Update:
        session = self._session
        samples = b"".join(_oldest(self._samples, _SAMPLES_AT_ONCE))
        events = tuple(_oldest(self._events, _EVENTS_AT_ONCE))
        if session.policy is None:
            return Update(samples, events)
        phase, progress = session.policy.status
        levels = tuple(session.rig.levels) if isinstance(session.rig, TwinRig) else ()
        return Update(samples, events, phase, progress, levels)


def _oldest(queue: deque[T], most: int) -> list[T]:
    return [queue.popleft() for _ in range(min(len(queue), most))]


def _has_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()
