"""Keeps Windows from going to sleep for want of a keystroke, which would leave the pumps on."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

_CONTINUOUS, _SYSTEM_REQUIRED = 0x80000000, 0x1


def _ask_for(state: int) -> None:
    if sys.platform == "win32":
        import ctypes

        ctypes.windll.kernel32.SetThreadExecutionState(ctypes.c_uint(_CONTINUOUS | state))


@contextmanager
def awake() -> Iterator[None]:
    _ask_for(_SYSTEM_REQUIRED)
    try:
        yield
    finally:
        _ask_for(0)
