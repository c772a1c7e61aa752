"""Calls into a user's code, which may raise or never return. Either trips the run.

The code runs in a thread of its own, so that the loop's thread is free to stop the pumps.
"""

import ctypes
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterable
from queue import Empty, SimpleQueue
from types import FrameType
from typing import Any

from tankloop.runtime.safety.trips import Trip

PATIENCE = 1.5  # s for one tick's calls; a loop that is silent for 2 s is killed by the guardian
_SLICE = 0.25  # s; a wait counts as no more, so that a suspended PC is not taken for a hang
_MOST_FRAMES = 12


class Watchdog:
    def __init__(self, name: str) -> None:
        self._name = name
        self._left = PATIENCE
        self._calls: SimpleQueue[tuple[Callable[..., Any], tuple[Any, ...]] | None] = SimpleQueue()
        self._answers: SimpleQueue[tuple[Any, BaseException | None]] = SimpleQueue()
        self._thread = threading.Thread(target=self._serve, name="controller", daemon=True)
        self._thread.start()

    def next_tick(self) -> None:
        self._left = PATIENCE

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        self._calls.put((function, arguments))
        while self._left > 0:
            began = time.perf_counter()
            try:
                result, error = self._answers.get(timeout=min(self._left, _SLICE))
            except Empty:
                continue
            finally:
                self._left -= min(time.perf_counter() - began, 2 * _SLICE)
            if error is None:
                return result
            said = " ".join(f"{type(error).__name__}: {error}".split()).removesuffix(":")[:500]
            frames = traceback.walk_tb(error.__traceback__)
            raise Trip(f"{self._name} raised {said}{_trace(frames)}") from error
        raise Trip(f"{self._name} has not returned for {PATIENCE:g} s.{self._abandon()}")

    def close(self) -> None:
        self._calls.put(None)

    def _serve(self) -> None:
        while call := self._calls.get():
            try:
                self._answers.put((call[0](*call[1]), None))
            except BaseException as error:
                self._answers.put((None, error))

    def _abandon(self) -> str:
        """Where it hangs. An endless loop is ended, or it would slow all that follows."""
        number = self._thread.ident or 0
        frame = sys._current_frames().get(number)
        where = _trace(reversed(list(traceback.walk_stack(frame)))) if frame else ""
        ctypes.pythonapi.PyThreadState_SetAsyncExc(
            ctypes.c_ulong(number), ctypes.py_object(SystemExit)
        )
        return where


def _trace(frames: Iterable[tuple[FrameType, int]]) -> str:
    """A traceback that starts in the user's code."""
    listed = list(frames)
    ours = [i for i, (frame, _) in enumerate(listed) if frame.f_globals is globals()]
    theirs = listed[ours[-1] + 1 if ours else 0 :][:_MOST_FRAMES]
    lines = "".join(traceback.StackSummary.extract(iter(theirs)).format()).rstrip()
    return f"\nTraceback (most recent call last):\n{lines}"
