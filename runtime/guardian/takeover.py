"""What the guardian does with a rig whose run could not leave it safe."""

import contextlib
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from tankloop.config.errors import TankloopError
from tankloop.config.profile import Profile
from tankloop.config.record import EVENTS, Event, last_time, read_summary
from tankloop.rig.links.hardware import open_rig
from tankloop.rig.links.identity import identity
from tankloop.rig.links.lock import RigLock, guardian_lock
from tankloop.runtime.clock import WallClock
from tankloop.runtime.guardian.last_run import LastRun, pty_stamp, read_note, write_note
from tankloop.runtime.recorder import event_line, write_summary
from tankloop.runtime.safety.after_stop import Course
from tankloop.runtime.start_stop import Shutdown

KEEPS_TRYING = 3600.0  # s
_TURN = 2.0  # s with the port open, beyond the time that opening it may cost a board
_PAUSE = 0.2  # s between turns, in which a new run can take the lock


class Takeover:
    """It touches nothing until `begin` or `keep_trying`."""

    def __init__(self, profile: Profile, folder: Path | None, started: float) -> None:
        self._profile, self._folder, self._started = profile, folder, started
        self._link = profile.require_link()
        self.rig = open_rig(profile)
        self._shutdown = Shutdown(self.rig, profile, WallClock())
        is_named_outright = identity(self._link) == self._link.where
        self._pty = pty_stamp(self._link) if is_named_outright else None

    def begin(self, reason: str, courses: Sequence[Course], say: Callable[[str], None]) -> bool:
        """Stop the pumps of a run that has died, and finish its folder. False to go on."""
        result = self._shutdown.send(retry=0.0)  # before anything that could wait
        with self._turn() as is_ours, contextlib.closing(self.rig):
            if result.state == "failed":
                result = self._shutdown.send(self._profile.safety.retry)
            ending = {"ending": "killed", "reason": reason}
            self._record([{"kind": "killed", "reason": reason}], ending | result.summary)
            result = self._shutdown.watch(result, courses)
            self._record(result.events, result.summary)
            if is_ours:
                write_note(self._link, LastRun(self._started, result.state))
        say(f"{reason}. {result.warning or 'The pumps are safe.'}")
        return not (result.state == "failed" and result.worth_repeating)

    def keep_trying(self, courses: Sequence[Course]) -> None:
        """Until the safe values get through, a later run takes the rig, or the time is up."""
        deadline = time.perf_counter() + KEEPS_TRYING
        while time.perf_counter() < deadline and not self._is_relieved():
            with self._turn(then_pause=_PAUSE) as is_ours:
                if is_ours and not self._is_relieved() and self._try_again(courses):
                    return

    def _try_again(self, courses: Sequence[Course]) -> bool:
        write_note(self._link, LastRun(self._started, "failed"))
        with contextlib.closing(self.rig):
            result = self._shutdown.send(retry=self._link.boot_wait + _TURN)
            # The run's word on the levels is old, so they can raise the alarm but not confirm.
            result = self._shutdown.watch(result, [course._replace(inflow=0) for course in courses])
        if result.worth_repeating:
            return False
        state = "late" if result.state == "confirmed" else result.state
        write_note(self._link, LastRun(self._started, state))
        now = {"t": round(time.time() - self._started)}
        self._record([event | now for event in result.events], result.summary)
        return True

    def _is_relieved(self) -> bool:
        note = read_note(self._link)
        is_gone = self._pty is not None and pty_stamp(self._link) != self._pty
        return is_gone or (note is not None and note.started > self._started)

    @contextlib.contextmanager
    def _turn(self, then_pause: float = 0.0) -> Iterator[bool]:
        """Whether the rig's lock was free. A port that comes back may have a new one."""
        presence, lock = guardian_lock(self._link), RigLock(self._link)
        try:
            presence.take()
            is_ours = lock.take()
            if not is_ours:  # a run that was just killed takes a moment to let go
                time.sleep(_PAUSE)
                is_ours = lock.take()
        except TankloopError:
            is_ours = True  # a lock that cannot be made must not keep the pumps running
        try:
            yield is_ours
        finally:
            lock.release()
            time.sleep(then_pause)
            presence.release()

    def _record(self, events: Sequence[Event], summary: dict[str, object]) -> None:
        if not self._folder:
            return
        with contextlib.suppress(OSError, TankloopError):
            now = {"t": last_time(self._folder)}
            lines = "".join(event_line(now | event | {"by": "guardian"}) for event in events)
            with (self._folder / EVENTS).open("r+b") as file:
                cut_short = not file.read().endswith(b"\n") and file.tell() > 0
                file.write(b"\n" * cut_short + lines.encode())
            write_summary(self._folder, read_summary(self._folder) | summary)
