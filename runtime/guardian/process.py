"""The guardian process: if the run dies or hangs, it takes the link and writes the safe values.

It reads its duty as one line of JSON on standard input, and then a byte for each heartbeat.
"""

import contextlib
import json
import os
import queue
import signal
import sys
import threading
from pathlib import Path

from tankloop.config.errors import TankloopError
from tankloop.config.files import loads
from tankloop.config.profile import Profile
from tankloop.config.record import EVENTS, last_time, read_summary
from tankloop.rig.links.hardware import open_rig
from tankloop.rig.links.lock import RigLock
from tankloop.runtime.guardian.guard import BEAT, DISMISSED, READY
from tankloop.runtime.interrupts import deferred_signals
from tankloop.runtime.recorder import event_line, write_summary
from tankloop.runtime.start_stop import make_safe, unconfirmed_warning

_PATIENCE = 2.0  # s without a heartbeat


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    duty = json.loads(sys.stdin.buffer.readline())
    profile = loads(duty["profile"], Profile)
    link = profile.require_link()
    rig = open_rig(profile)
    os.write(sys.stdout.fileno(), READY)

    # One exchange may wait out a timeout on each device, and that is no hang.
    devices = {part.device_id for part in (*profile.sensors, *profile.actuators)}
    patience = max(_PATIENCE, (len(devices) + 1) * (link.timeout or 0.0))
    last = _watch(patience)
    if last == DISMISSED:
        return
    with deferred_signals(), contextlib.ExitStack() as stack:
        if last is None:
            # A loop that woke again would undo the safe values; on Windows it also holds the port.
            with contextlib.suppress(OSError):
                os.kill(duty["pid"], getattr(signal, "SIGKILL", signal.SIGTERM))
        with contextlib.suppress(TankloopError):
            stack.enter_context(RigLock(link))
        failure = make_safe(rig, profile)
        rig.close()
        reason = f"the run hung for {patience:g} s" if last is None else "the run's process died"
        if duty["folder"]:
            with contextlib.suppress(OSError, TankloopError):
                _record(Path(duty["folder"]), reason, failure)
        result = unconfirmed_warning(profile, failure) if failure else "The pumps are safe."
        with contextlib.suppress(OSError):
            print(f"\nguardian: {reason}. {result}", file=sys.stderr, flush=True)


def _watch(patience: float) -> bytes | None:
    """The first thing that is not a heartbeat: a dismissal, b"" for death, or None for silence."""
    heard: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def listen() -> None:
        byte = BEAT
        while byte == BEAT:
            try:
                byte = os.read(sys.stdin.fileno(), 1)
            except OSError:
                byte = b""
            heard.put(byte)

    threading.Thread(target=listen, daemon=True).start()
    try:
        while (byte := heard.get(timeout=patience)) == BEAT:
            pass
    except queue.Empty:
        return None
    return byte


def _record(folder: Path, reason: str, failure: str | None) -> None:
    time = last_time(folder)
    events = [
        {"t": time, "kind": "killed", "reason": reason},
        {"t": time, "kind": "safe", "by": "guardian", "confirmed": not failure},
    ]
    with (folder / EVENTS).open("r+b") as file:
        cut_short = not file.read().endswith(b"\n") and file.tell() > 0
        file.write(b"\n" * cut_short + "".join(map(event_line, events)).encode())
    ending = {"ending": "killed", "reason": reason, "safe_confirmed": not failure}
    write_summary(folder, read_summary(folder) | ending)


if __name__ == "__main__":
    main()
