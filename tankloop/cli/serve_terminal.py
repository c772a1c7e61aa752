"""The terminal of `serve`: the twin's true state going out, and typed faults coming in."""

import shutil
import sys
import threading
from collections.abc import Callable
from contextlib import suppress

from tankloop.config.errors import InputError
from tankloop.rig.server.served import Served

_REDRAW = 0.25  # s


def watch(served: Served, until: float, speed: float, stopped: Callable[[], bool]) -> None:
    """Wait, showing the true levels. They stand in for the ruler when `calibrate` is rehearsed."""
    width = shutil.get_terminal_size().columns - 1
    with suppress(OSError):  # the twin outlives its terminal
        while served.running and served.time < until and not stopped():
            print(f"\r{_state(served)[:width]:{width}}", end="", flush=True)
            served.wait(until=min(served.time + _REDRAW * speed, until), unless=stopped)
        print()


def obey_typed_faults(served: Served) -> None:
    threading.Thread(target=_obey, args=(served,), daemon=True).start()


def _obey(served: Served) -> None:
    # Unbuffered, since Python cannot exit while a thread holds the lock of a buffered stream.
    with suppress(OSError, ValueError), open(0, "rb", buffering=0, closefd=False) as lines:
        for line in lines:
            text = line.decode("utf-8-sig", errors="replace").strip()
            try:
                if text.lower() == "clear":
                    served.clear_faults()
                elif text:
                    served.inject(text)
            except InputError as error:
                print(f"Not taken: {error}", file=sys.stderr, flush=True)


def _state(served: Served) -> str:
    outputs = zip(served.profile.actuator_names, served.outputs, strict=True)
    values = "  ".join(f"{name} {value:.2f}" for name, value in (*served.levels.items(), *outputs))
    states = "  not enabled" * (not served.enabled) + "  SPILLED" * bool(served.spilled)
    return f"{served.time:.0f} s  {values}{states}"
