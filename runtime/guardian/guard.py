"""The run's side of the guardian: start it, show it a heartbeat, and notice if it dies."""

import contextlib
import json
import os
import subprocess
import threading
from collections.abc import Callable, Sequence
from pathlib import Path

from tankloop.config.errors import RigError
from tankloop.config.files import dumps
from tankloop.config.profile import Profile
from tankloop.runtime.child import start_child
from tankloop.runtime.safety.after_stop import Course

READY = b"r"
DISMISSED, TAKE_OVER = "dismissed", "take over"
_BEAT_INTERVAL = 0.1  # s
_LEAVING = 2.0  # s


class Guard:
    """Only the loop calls `beat`, so the heartbeat stops when the loop does.

    A thread carries the beats, so that a full pipe could never block the loop. Each is a line of
    JSON with the levels' `courses`, by which the guardian can tell that the pumps have stopped.
    """

    def __init__(
        self,
        profile: Profile,
        folder: Path | None,
        started: float,
        courses: Callable[[], Sequence[Course]],
    ) -> None:
        self.alive = True
        self._courses = courses
        self._beating = True
        self._done = threading.Event()
        self._process = start_child("tankloop.runtime.guardian.process")
        assert self._process.stdin
        assert self._process.stdout
        self._pipe = self._process.stdin
        self.pid = self._process.pid
        duty = {
            "profile": dumps(profile),
            "pid": os.getpid(),
            "folder": folder and str(folder.resolve()),
            "started": started,
        }
        with self._process.stdout as answer:
            self._tell(duty)
            if answer.read(1) == READY:
                threading.Thread(target=self._carry_beats, name="heartbeat", daemon=True).start()
                return
        self.dismiss()
        raise RigError("the guardian process did not start, so no pump was moved.")

    def beat(self) -> None:
        self._beating = True

    def dismiss(self) -> None:
        self._done.set()
        self._tell(DISMISSED)
        self.release()
        try:
            self._process.wait(_LEAVING)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()

    def hand_over(self) -> None:
        """Leave the pumps to the guardian. It begins at `release`, or when this process ends."""
        self._done.set()
        self._tell(TAKE_OVER)
        threading.Thread(target=self._process.wait, name="guardian", daemon=True).start()

    def release(self) -> None:
        with contextlib.suppress(OSError):
            self._pipe.close()

    def _tell(self, message: object) -> None:
        unsent = json.dumps(message).encode() + b"\n"
        with contextlib.suppress(OSError, ValueError):
            while unsent:
                unsent = unsent[self._pipe.write(unsent) :]

    def _carry_beats(self) -> None:
        while not self._done.wait(_BEAT_INTERVAL) and self._process.poll() is None:
            if self._beating:
                self._beating = False
                self._tell(self._courses())
        self.alive = False
