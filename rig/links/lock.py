"""One run at a time on each rig."""

import hashlib
import os
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Self

from tankloop.config.errors import RigError
from tankloop.config.link import Link
from tankloop.rig.links.identity import identity

if sys.platform == "win32":
    import msvcrt

    def _open(name: str) -> int:
        return os.open(Path(tempfile.gettempdir(), name), os.O_RDWR | os.O_CREAT)

    def _take(descriptor: int) -> None:
        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)

else:
    import fcntl

    def _open(name: str) -> int:
        # Not $TMPDIR, which differs between users. Reading is enough to lock another user's file.
        path = Path("/tmp" if os.access("/tmp", os.W_OK) else tempfile.gettempdir(), name)
        with suppress(FileExistsError):
            path.touch(exist_ok=False)
            path.chmod(0o644)
        return os.open(path, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK)

    def _take(descriptor: int) -> None:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)


class RigLock:
    """A lock that the operating system holds, so that it ends with the process, however that ends.

    The empty file stays: removing it would let two later runs lock two different files.
    """

    def __init__(self, link: Link) -> None:
        self._link = link
        self._descriptor: int | None = None

    def __enter__(self) -> Self:
        digest = hashlib.sha256(os.fsencode(identity(self._link))).hexdigest()[:16]
        try:
            descriptor = _open(f"tankloop-{digest}.lock")
        except OSError as error:
            raise RigError(f"{error.filename}: cannot lock the rig: {error.strerror}.") from None
        try:
            _take(descriptor)
        except OSError:
            os.close(descriptor)
            raise RigError(
                f"{self._link.where}: the rig is in use by another Tankloop run, which holds its "
                "lock. Wait for that run, or stop it."
            ) from None
        self._descriptor = descriptor
        return self

    def __exit__(self, *_: object) -> None:
        if self._descriptor is not None:
            os.close(self._descriptor)
            self._descriptor = None
