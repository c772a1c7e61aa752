"""Where a plan does its thinking: in the loop's own process, or in another.

A fit takes seconds. The virtual clock simply waits for it, but in wall time the loop must go on.
The other process is a fresh interpreter that runs this module, so a user's script needs no
`__main__` guard.
"""

import pickle
import sys
import threading
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from io import BufferedReader, BufferedWriter, RawIOBase
from queue import SimpleQueue
from typing import IO, Any, Generic, cast

from threadpoolctl import threadpool_limits

from tankloop.config.errors import TankloopError, UntrustworthyError
from tankloop.config.trial import Plan, Result, Trial, TrialRecord
from tankloop.runtime.child import start_child

Notify = Callable[[str, dict[str, Any]], None]
Maker = Callable[[Notify], Plan[Result]]  # it must pickle, as a partial of a plain function does

_THINKING_LIMIT = 900.0  # s


class InlinePlanner(Generic[Result]):
    def __init__(self, make: Maker[Result]) -> None:
        self.notify: Notify = lambda kind, details: None
        self.finished = False
        self.result: Result | None = None
        self._plan = make(lambda kind, details: self.notify(kind, details))
        self._record: TrialRecord | None = None

    def send(self, record: TrialRecord) -> None:
        self._record = record

    def receive(self) -> Trial | None:
        try:
            return self._plan.send(self._record) if self._record else next(self._plan)
        except StopIteration as stop:
            self.finished, self.result = True, stop.value
            return None

    def wait_until_ready(self) -> None:
        """It is ready at once."""

    def close(self) -> None:
        self._plan.close()


class ProcessPlanner(Generic[Result]):
    """Threads do the waiting on the pipes, so that no call from the loop ever blocks."""

    def __init__(self, make: Maker[Result]) -> None:
        self.notify: Notify = lambda kind, details: None
        self.finished = False
        self.result: Result | None = None
        self._process = start_child(__name__)
        self._outbox: SimpleQueue[object] = SimpleQueue()
        self._inbox: SimpleQueue[tuple[str, Any]] = SimpleQueue()
        self._awake = threading.Event()
        self._asked_at = time.monotonic()
        self._outbox.put(make)
        for work in self._write, self._read:
            threading.Thread(target=work, daemon=True).start()

    def wait_until_ready(self) -> None:
        """Imports take a second or two, which a rig should not spend waiting."""
        self._awake.wait(_THINKING_LIMIT)

    def send(self, record: TrialRecord) -> None:
        self._asked_at = time.monotonic()
        self._outbox.put(record)

    def receive(self) -> Trial | None:
        while not self._inbox.empty():
            kind, content = self._inbox.get()
            if kind == "trial":
                return cast(Trial, content)
            if kind == "error":
                raise content
            if kind == "note":
                self.notify(*content)
            elif kind == "warning":
                warnings.warn(content, stacklevel=1)
            else:
                self.finished, self.result = True, content
                return None
        if time.monotonic() - self._asked_at > _THINKING_LIMIT:
            raise UntrustworthyError(f"a fit or design took over {_THINKING_LIMIT / 60:g} minutes.")
        return None

    def close(self) -> None:
        self._outbox.put(None)
        self._process.kill()
        self._process.wait()

    def _write(self) -> None:
        with suppress(OSError), BufferedWriter(cast(RawIOBase, self._process.stdin)) as pipe:
            while (message := self._outbox.get()) is not None:
                _post(pipe, message)

    def _read(self) -> None:
        ended = EOFError, OSError, pickle.UnpicklingError
        with suppress(*ended), BufferedReader(cast(RawIOBase, self._process.stdout)) as pipe:
            while True:
                self._inbox.put(pickle.load(pipe))
                self._awake.set()
        lost = UntrustworthyError("the process that fits and designs ended unexpectedly.")
        self._inbox.put(("error", lost))
        self._awake.set()


def _post(pipe: IO[bytes], message: object) -> None:
    pickle.dump(message, pipe)
    pipe.flush()


def _think(inbox: IO[bytes], outbox: IO[bytes]) -> None:
    warnings.showwarning = lambda message, *_, **__: _post(outbox, ("warning", message))
    plan = pickle.load(inbox)(lambda *note: _post(outbox, ("note", note)))
    try:
        with threadpool_limits(1):
            trial = next(plan)
            while True:
                _post(outbox, ("trial", trial))
                trial = plan.send(pickle.load(inbox))
    except StopIteration as stop:
        _post(outbox, ("result", stop.value))
    except TankloopError as error:
        _post(outbox, ("error", error))


if __name__ == "__main__":
    _pipe, sys.stdout = sys.stdout.buffer, sys.stderr
    with suppress(EOFError, BrokenPipeError):
        _think(sys.stdin.buffer, _pipe)
