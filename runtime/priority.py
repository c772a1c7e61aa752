"""Asks the system to wake the loop's thread ahead of busy programs. A refusal changes nothing."""

import ctypes
import os
import platform
import struct
import sys
from collections.abc import Iterator
from contextlib import contextmanager

_WINDOWS_THIS_THREAD, _WINDOWS_HIGHEST = -2, 2
_SCHED_SETATTR = {"x86_64": 314, "aarch64": 274}  # older C libraries have no wrapper for it
_NOT_INHERITED = 1
_NICE = -10
_SHORTEST_SLICE = 100_000  # ns

if sys.platform == "win32":

    @contextmanager
    def prompt_wakeups() -> Iterator[None]:
        kernel, thread = ctypes.windll.kernel32, ctypes.c_void_p(_WINDOWS_THIS_THREAD)
        usual = kernel.GetThreadPriority(thread)
        kernel.SetThreadPriority(thread, max(usual, _WINDOWS_HIGHEST))
        try:
            yield
        finally:
            kernel.SetThreadPriority(thread, usual)

else:

    @contextmanager
    def prompt_wakeups() -> Iterator[None]:
        """Since Linux 6.12 a short time slice goes first, and needs no right as a priority does."""
        nice = os.getpriority(os.PRIO_PROCESS, 0)
        is_set = _schedule(min(nice, _NICE), _SHORTEST_SLICE) or _schedule(nice, _SHORTEST_SLICE)
        try:
            yield
        finally:
            if is_set:
                _schedule(nice, 0)

    def _schedule(nice: int, time_slice: int) -> bool:
        call = _SCHED_SETATTR.get(platform.machine()) if sys.maxsize > 2**32 else None
        if sys.platform != "linux" or not call or os.sched_getscheduler(0) & 0xFF != os.SCHED_OTHER:
            return False
        attributes = struct.pack("IIQiIQQQ", 48, 0, _NOT_INHERITED, nice, 0, time_slice, 0, 0)
        return bool(ctypes.CDLL(None).syscall(call, 0, attributes, 0) == 0)
