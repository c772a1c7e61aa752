"""Runs on Windows. Starts a command in a console of its own, and closes that console on a line
from standard input: as the window's X does, by ending every process that is attached to it.
"""

import ctypes
import os
import signal
import subprocess
import sys

kernel = ctypes.windll.kernel32
child = subprocess.Popen(sys.argv[1:], creationflags=subprocess.CREATE_NEW_CONSOLE)
sys.stdin.readline()
kernel.FreeConsole()
if not kernel.AttachConsole(child.pid):
    raise ctypes.WinError()
ids = (ctypes.c_uint32 * 64)()
attached = set(ids[: kernel.GetConsoleProcessList(ids, len(ids))]) - {os.getpid()}
handles = [kernel.OpenProcess(0x1, False, pid) for pid in attached]  # the right to terminate
for handle in handles:
    kernel.TerminateProcess(handle, signal.SIGTERM)
sys.exit(0 if len(handles) > 1 else "the run was not on that console")
