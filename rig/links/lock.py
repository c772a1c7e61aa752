"""One run at a time on each rig."""

import hashlib
import os
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import Self

from tankloop.config.errors import RigError
from tankloop.config.link import Link
from tankloop.rig.links.identity import identity

_HANDOVER = 60.0  # s; a guardian lets go between its tries, which are far shorter
_POLL = 0.02  # s

if sys.platform == "win32":
    import msvcrt

    def _folder() -> str:
        return tempfile.gettempdir()

    def open_shared(path: Path, flags: int) -> int:
        return os.open(path, flags | os.O_CREAT | os.O_BINARY)

    def _take(descriptor: int) -> None:
        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)

else:
    import fcntl

    def _folder() -> str:
        """Not $TMPDIR, which differs between users."""
        return "/tmp" if os.access("/tmp", os.W_OK) else tempfile.gettempdir()

    def open_shared(path: Path, flags: int) -> int:
        """Open a file that every user of this PC shares."""
        with suppress(FileExistsError):
            path.touch(exist_ok=False)
            path.chmod(0o666)
        return os.open(path, flags | os.O_NOFOLLOW | os.O_NONBLOCK)

    def _take(descriptor: int) -> None:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)


def rig_file(link: Link, suffix: str) -> Path:
    digest = hashlib.sha256(os.fsencode(identity(link))).hexdigest()[:16]
    return Path(_folder(), f"tankloop-{digest}.{suffix}")


class FileLock:
    """A lock that the operating system holds, so that it ends with the process, however that ends.

    The empty file stays: removing it would let two later runs lock two different files.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        self._descriptor: int | None = None

    def take(self) -> bool:
        try:
            descriptor = open_shared(self._path, os.O_RDONLY)
        except OSError as error:
            raise RigError(f"{self._path}: cannot lock the rig: {error.strerror}.") from None
        try:
            _take(descriptor)
        except OSError:
            os.close(descriptor)
            return False
        self._descriptor = descriptor
        return True

    def release(self) -> None:
        if self._descriptor is not None:
            os.close(self._descriptor)
            self._descriptor = None


def guardian_lock(link: Link) -> FileLock:
    """Held by a guardian that is trying to stop the pumps, to say that it is worth waiting for."""
    return FileLock(rig_file(link, "guardian"))


class RigLock(FileLock):
    def __init__(self, link: Link) -> None:
        super().__init__(rig_file(link, "lock"))
        self._link = link

    def __enter__(self) -> Self:
        deadline = time.perf_counter() + _HANDOVER
        while not self.take():
            if not self._is_guarded() or time.perf_counter() > deadline:
                if self.take():  # the guardian has just left
                    break
                raise RigError(
                    f"{self._link.where}: the rig is in use by another Tankloop run, which holds "
                    "its lock. Wait for that run, or stop it."
                )
            time.sleep(_POLL)
        return self

    def __exit__(self, *_: object) -> None:
        self.release()

    def _is_guarded(self) -> bool:
        lock = guardian_lock(self._link)
        is_free = lock.take()
        lock.release()
        return not is_free
