"""A pseudo-terminal that stands in for a serial port."""

import os
import select
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

from tankloop.config.errors import InputError, RigError
from tankloop.config.text import user_path


class PtyPeer:
    """Whoever has the port open."""

    def __init__(self, master: int) -> None:
        self._master = master

    def fileno(self) -> int:
        return self._master

    def receive(self) -> bytes | None:
        try:
            return os.read(self._master, 4096) or None
        except BlockingIOError:
            return b""
        except OSError:
            return None

    def send(self, data: bytes) -> None:
        with suppress(OSError):  # as on a real port, what nobody reads is lost
            os.write(self._master, data)

    def hang_up(self) -> None:
        """The port stays, for the next client."""


class Terminal:
    """Reached through a symbolic link, which keeps its name when the port is plugged in again."""

    def __init__(self, path: str | None) -> None:
        if sys.platform == "win32":
            raise InputError("Windows has no ptys.")
        if path is not None and not may_link(path):
            raise InputError(
                f"{path}: the twin's port needs a new name in an existing folder outside /dev."
            )
        self._folder = None if path else tempfile.TemporaryDirectory(prefix="tankloop-")
        self._link = Path(self._folder.name, "port") if self._folder else _absolute(path or "")
        self._master: int | None = None
        self.device: str | None = None
        self.plug()

    @property
    def port(self) -> str:
        return str(self._link)

    def plug(self) -> None:
        if self._master is not None:
            return
        import tty

        try:
            if _is_abandoned(self._link):
                self._link.unlink()
            self._master, slave = os.openpty()
            tty.setraw(slave)
            self.device = os.ttyname(slave)
            os.close(slave)  # so that the master can tell when a client has it open
            os.set_blocking(self._master, False)
            self._link.symlink_to(self.device)
        except OSError as error:
            self.unplug()
            raise RigError(
                f"{self._link}: cannot make the port: {error.strerror}. Name another with --port."
            ) from None

    def unplug(self) -> None:
        if self._master is not None:
            with suppress(OSError):
                if str(self._link.readlink()) == self.device:
                    self._link.unlink()
            os.close(self._master)
            self._master = None

    def listeners(self) -> list[int]:
        return []  # a pty that nobody has open is always ready, so it must be polled

    def accept(self, present: int) -> PtyPeer | None:
        if self._master is None or present:
            return None
        poll = select.poll()
        poll.register(self._master, select.POLLIN)
        events = sum(event for _, event in poll.poll(0))
        # A client that wrote and left at once must still be heard.
        there = events & select.POLLIN or not events & select.POLLHUP
        return PtyPeer(self._master) if there else None

    def close(self) -> None:
        self.unplug()
        if self._folder:
            self._folder.cleanup()


def may_link(path: str) -> bool:
    """Whether a link can be made here without hiding or replacing anything real."""
    link = _absolute(path)
    folder = Path(os.path.realpath(link.parent))
    free = not os.path.lexists(link) or _is_abandoned(link)
    return free and os.path.isdir(folder) and not folder.is_relative_to("/dev")  # noqa: PTH112


def _absolute(path: str) -> Path:
    return user_path(path).absolute()


def _is_abandoned(link: Path) -> bool:
    """A link to a pty that has gone, as a server that was killed leaves it."""
    try:
        return str(link.readlink()).startswith("/dev/pts/") and not link.exists()
    except OSError:
        return False
