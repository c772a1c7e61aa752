"""The run's side of the guardian: start it, show it a heartbeat, and notice if it dies."""

import contextlib
import json
import os
import subprocess
import threading
from collections.abc import Sequence
from pathlib import Path

from tankloop.config.errors import RigError
from tankloop.config.files import dumps
from tankloop.config.profile import Profile
from tankloop.rig.base import Rig
from tankloop.runtime.child import start_child

READY, BEAT, DISMISSED = b"r", b".", b"x"
_BEAT_INTERVAL = 0.1  # s


class Guard:
    """Only the loop calls `beat`, so the heartbeat stops when the loop does.

    A thread carries the beats, so that a full pipe could never block the loop.
    """

    def __init__(self, profile: Profile, folder: Path | None) -> None:
        self.alive = True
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
        }
        with self._process.stdout as answer, contextlib.suppress(OSError):
            unsent = json.dumps(duty).encode() + b"\n"
            while unsent:
                unsent = unsent[self._pipe.write(unsent) :]
            if answer.read(1) == READY:
                threading.Thread(target=self._carry_beats, name="heartbeat", daemon=True).start()
                return
        self.dismiss()
        raise RigError("the guardian process did not start, so no pump was moved.")

    def beat(self) -> None:
        self._beating = True

    def dismiss(self) -> None:
        self._done.set()
        with contextlib.suppress(OSError), self._pipe:
            self._pipe.write(DISMISSED)
        try:
            self._process.wait(timeout=2)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()

    def _carry_beats(self) -> None:
        with contextlib.suppress(OSError, ValueError):
            while not self._done.wait(_BEAT_INTERVAL) and self._process.poll() is None:
                if self._beating:
                    self._beating = False
                    self._pipe.write(BEAT)
        self.alive = False


class GuardedRig:
    """A rig whose every exchange counts as a heartbeat, since each one may wait for a timeout."""

    def __init__(self, rig: Rig, guard: Guard) -> None:
        self._rig, self._guard = rig, guard

    def read(self, time: float) -> Sequence[float]:
        self._guard.beat()
        return self._rig.read(time)

    def write(self, values: Sequence[float]) -> None:
        self._guard.beat()
        self._rig.write(values)

    def held(self) -> Sequence[float] | None:
        self._guard.beat()
        return self._rig.held()

    def close(self) -> None:
        self._rig.close()
