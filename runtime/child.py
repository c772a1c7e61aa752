"""Starting one of our own modules as a separate process."""

import os
import subprocess
import sys


def start_child(module: str, *arguments: str) -> subprocess.Popen[bytes]:
    """Run `python -m module` with unbuffered pipes, out of reach of the terminal and its Ctrl-C.

    -P keeps a user's own queue.py or serial.py from being imported in place of the library's.
    """

    def start(flags: int) -> subprocess.Popen[bytes]:
        return subprocess.Popen(
            [sys.executable, "-P", "-m", module, *arguments],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,
            env={"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", **os.environ},
            start_new_session=True,
            creationflags=flags,
        )

    if sys.platform == "win32":
        # Closing a console ends every process on it, and some terminals end their whole job.
        apart = subprocess.CREATE_NO_WINDOW | subprocess.CREATE_NEW_PROCESS_GROUP
        try:
            return start(apart | subprocess.CREATE_BREAKAWAY_FROM_JOB)
        except PermissionError:  # the job lets nobody leave
            return start(apart)
    return start(0)
