"""What a session on real pumps adds: the lock, the link, the guardian and the rig's note."""

import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path

from tankloop.config.errors import warn
from tankloop.config.profile import Profile
from tankloop.rig.base import LinkError
from tankloop.rig.links.hardware import connect
from tankloop.rig.links.lock import RigLock
from tankloop.runtime.awake import awake
from tankloop.runtime.guardian.guard import Guard
from tankloop.runtime.guardian.last_run import LastRun, read_note, write_note
from tankloop.runtime.journal import Journal
from tankloop.runtime.priority import prompt_wakeups
from tankloop.runtime.safety.after_stop import Course
from tankloop.runtime.safety.trips import Trip
from tankloop.runtime.start_stop import SafeResult


class Hardware:
    """Opens the rig at once, and moves nothing until `begin`. `stack` releases it."""

    def __init__(self, profile: Profile, stack: ExitStack) -> None:
        self._profile, self._link = profile, profile.require_link()
        self._guard: Guard | None = None
        self._started = time.time()
        stack.callback(self._release_guardian)
        stack.enter_context(RigLock(self._link))
        # Said before connecting, since a cable that is still out would end the run there.
        last = read_note(self._link)
        self._warnings = [*filter(None, [last and last.warning]), *profile.trip_warnings()]
        for text in self._warnings:
            warn(text)
        self.rig = connect(profile)
        stack.callback(self.rig.close)
        stack.enter_context(awake())
        stack.enter_context(prompt_wakeups())

    def begin(
        self, journal: Journal, folder: Path | None, courses: Callable[[], Sequence[Course]]
    ) -> None:
        for text in self._warnings:
            journal.note("warning", text=text)
        if self._profile.safety.guardian:
            self._guard = Guard(self._profile, folder, self._started, courses)
            self.rig.on_exchange = self._guard.beat
            journal.note("guardian", pid=self._guard.pid)
        write_note(self._link, LastRun(self._started, "running"))

    def enable(self) -> None:
        try:
            self.rig.enable()
        except LinkError as error:
            raise Trip(str(error)) from None

    def beat(self) -> None:
        if self._guard:
            self._guard.beat()

    def attend(self) -> None:
        self.beat()
        if self._guard and not self._guard.alive:
            raise Trip("the guardian process died, and a run is not safe without it.")
        self.rig.keep_alive()

    def end(self, result: SafeResult) -> bool:
        """Says whether the guardian goes on trying."""
        write_note(self._link, LastRun(self._started, result.state))
        if (
            self._guard
            and self._guard.alive
            and result.state == "failed"
            and result.worth_repeating
        ):
            self._guard.hand_over()
            return True
        if self._guard:
            self._guard.dismiss()
        return False

    def _release_guardian(self) -> None:
        if self._guard:
            self._guard.release()
