"""The guardian process: if the run dies, hangs or loses its link, it takes the pumps over.

Standard input brings its duty as a line of JSON, and then the lines that `Guard` sends.
"""

import contextlib
import json
import os
import queue
import signal
import sys
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from tankloop.config.files import loads
from tankloop.config.profile import Profile
from tankloop.runtime.awake import awake
from tankloop.runtime.guardian.guard import DISMISSED, READY, TAKE_OVER
from tankloop.runtime.guardian.takeover import Takeover
from tankloop.runtime.interrupts import deferred_signals
from tankloop.runtime.safety.after_stop import Course

_PATIENCE = 2.0  # s without a heartbeat
_MARGIN = 1.0  # s beyond the longest wait on the wire
_DIED, _HUNG = "died", "hung"


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    answer = os.dup(1)
    _silence(1)  # a user's driver may print
    lines = _lines()
    duty = next(lines)
    folder = duty["folder"] and Path(duty["folder"])
    takeover = Takeover(loads(duty["profile"], Profile), folder, duty["started"])
    os.write(answer, READY)

    patience = max(_PATIENCE, takeover.rig.longest_wait + _MARGIN)
    last, courses = _listen(lines, patience)
    if last == DISMISSED:
        return
    with awake():
        if last != TAKE_OVER:
            with deferred_signals():
                if last == _HUNG:
                    # A loop that woke again would undo the safe values, and may hold the port.
                    with contextlib.suppress(OSError):
                        os.kill(duty["pid"], getattr(signal, "SIGKILL", signal.SIGTERM))
                why = f"the run hung for {patience:.2g} s" if last == _HUNG else None
                if takeover.begin(why or "the run's process died", courses, _say):
                    return
        _silence(2)  # whoever reads the run's output would otherwise wait for this process too
        takeover.keep_trying(courses)


def _lines() -> Iterator[Any]:
    """Unbuffered, since a thread that waits on a buffered stdin stops Python from exiting."""
    unread = b""
    with contextlib.suppress(OSError):
        while piece := os.read(sys.stdin.fileno(), 65536):
            *whole, unread = (unread + piece).split(b"\n")
            yield from map(json.loads, whole)


def _listen(lines: Iterator[Any], patience: float) -> tuple[str, list[Course]]:
    """The first thing that is not a heartbeat, and what the last heartbeat said."""
    heard: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def carry() -> None:
        for line in lines:
            heard.put(line)
        heard.put(_DIED)

    carrier = threading.Thread(target=carry, daemon=True)
    carrier.start()
    courses: list[Course] = []
    try:
        while isinstance(message := heard.get(timeout=patience), list):
            courses = [Course(*course) for course in message]
    except queue.Empty:
        return _HUNG, courses
    if message == TAKE_OVER:
        carrier.join()  # until the run has let go of the port and the folder
    return message, courses


def _say(text: str) -> None:
    with contextlib.suppress(OSError):
        print(f"\nguardian: {text}", file=sys.stderr, flush=True)


def _silence(descriptor: int) -> None:
    os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)


if __name__ == "__main__":
    main()
