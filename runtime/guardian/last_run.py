"""A note beside the rig's lock that says how its last run ended, for the next run and for a
guardian that is still at work.
"""

import json
import os
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from tankloop.config.link import Link
from tankloop.rig.links.identity import identity
from tankloop.rig.links.lock import open_shared, rig_file

_LONGEST = 1000  # bytes
_WORDS = {
    "running": "and was killed before it could confirm that the pumps had stopped",
    "sent": "and its safe values were sent, not confirmed",
    "failed": "and its safe values were not confirmed",
    "late": "and its safe values were not confirmed until its guardian got through, later",
}


class LastRun(NamedTuple):
    started: float  # s since the epoch
    state: str  # "confirmed", or a key of _WORDS

    @property
    def warning(self) -> str | None:
        if self.state not in _WORDS:
            return None
        began = datetime.fromtimestamp(self.started).strftime("%H:%M on %Y-%m-%d")
        return (
            f"the last run on this rig ended unconfirmed. It began at {began}, "
            f"{_WORDS[self.state]}. Look at the pumps, the tanks and the floor."
        )


def read_note(link: Link) -> LastRun | None:
    try:
        with os.fdopen(open_shared(rig_file(link, "last"), os.O_RDONLY), "rb") as file:
            started, state, stamp = json.loads(file.read(_LONGEST))
        datetime.fromtimestamp(started)
    except (OSError, ValueError, TypeError, OverflowError):
        return None
    return LastRun(started, str(state)) if stamp == pty_stamp(link) else None


def write_note(link: Link, note: LastRun) -> None:
    """In place, since the file may be another user's. A run does not depend on it."""
    path, text = rig_file(link, "last"), json.dumps([*note, pty_stamp(link)])
    with suppress(OSError), os.fdopen(open_shared(path, os.O_WRONLY), "wb") as file:
        file.write(text.encode().ljust(_LONGEST))


def pty_stamp(link: Link) -> int | None:
    """Tells a pseudo-terminal from the next one, which gets its name but is another device."""
    if (name := identity(link)).startswith("/dev/pts/"):
        with suppress(OSError):
            return Path(name).stat().st_ctime_ns
    return None
