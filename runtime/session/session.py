"""Everything around the loop: lock, link, guardian, record, display, and the safe ending."""

import signal
import sys
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, suppress
from datetime import datetime
from pathlib import Path
from typing import Any, Self

from tankloop.config.design import Design
from tankloop.config.errors import TankloopError
from tankloop.config.files import PathLike
from tankloop.config.record import Record, column_names, read_record, require_empty
from tankloop.config.value import FORMAT
from tankloop.config.version import VERSION
from tankloop.rig.base import Rig
from tankloop.runtime.clock import VirtualClock, WallClock
from tankloop.runtime.guardian.guard import Guard, GuardedRig
from tankloop.runtime.interrupts import deferred_signals
from tankloop.runtime.journal import Journal, Watcher
from tankloop.runtime.loop import Policy, run_loop
from tankloop.runtime.recorder import Memory, Recorder
from tankloop.runtime.safety.actuator_limits import ActuatorLimits
from tankloop.runtime.safety.layer import SafetyLayer
from tankloop.runtime.safety.trips import Trip
from tankloop.runtime.session.operator import Operator, Panel, StopRequest
from tankloop.runtime.session.outcome import Ending, Outcome
from tankloop.runtime.session.run_folder import run_folder
from tankloop.runtime.session.setup import Setup
from tankloop.runtime.session.status_line import StatusLine
from tankloop.runtime.start_stop import first_readings, make_safe, unconfirmed_warning


class Session:
    """Opens a rig, runs one policy on it, and leaves it safe.

    `copies` are files for the folder, by name. `summary` may be added to until the session
    closes. `rig` stands in for the one that the setup describes. `open_panel` gives the window.
    """

    def __init__(
        self,
        setup: Setup,
        out: PathLike | None = None,
        *,
        kind: str = "run",
        copies: Mapping[str, str] | None = None,
        design: Design | None = None,
        watchers: Sequence[Watcher] = (),
        progress: bool = False,
        keep: bool = True,
        rig: Rig | None = None,
        open_panel: "Callable[[Session], Panel] | None" = None,
    ) -> None:
        self._open_panel = open_panel
        self.setup, self.kind, self.design = setup, kind, design
        self.folder = None if out is None else Path(out).expanduser()
        self.journal = Journal(watchers)
        self.clock = VirtualClock(setup.speed) if setup.simulated else WallClock()
        self.policy: Policy | None = None
        self.outcome: Outcome | None = None
        self.summary: dict[str, Any] = {
            "format": FORMAT,
            "version": VERSION,
            "kind": kind,
            "rig": setup.profile.name,
            "simulated": setup.simulated,
            "period": setup.profile.period,
            "seed": setup.seed,
            "started": datetime.now().astimezone().isoformat(timespec="seconds"),
            "ending": "unfinished",
        }
        self._copies, self._progress, self._given_rig = copies or {}, progress, rig
        self._memory = Memory(column_names(setup.profile)) if keep and out is None else None
        self._recorder: Recorder | None = None
        self._guard: Guard | None = None
        self._panel: Panel | None = None
        self._operator: Operator | None = None
        self._signals: list[int] = []
        self._safety = SafetyLayer(setup.profile, self.journal, design)

    def __enter__(self) -> Self:
        if self.folder:
            require_empty(self.folder)
        with ExitStack() as stack:
            if self._open_panel:
                panel = self._panel = self._open_panel(self)
                self.journal.watchers.append(panel)
                stack.callback(lambda: panel.close(self.outcome))
            self.rig = self._given_rig or self._open_rig(stack)
            if self.folder:
                self._recorder = stack.enter_context(
                    run_folder(self.folder, self.setup, self._copies, self.summary)
                )
                self.journal.watchers.append(self._recorder)
            elif self._memory:
                self.journal.watchers.append(self._memory)
            self._opened = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._opened.close()

    def record(self) -> Record:
        """The samples and events, once the session has closed."""
        if self.folder:
            return read_record(self.folder)
        assert self._memory
        return self._memory.record(self.summary)

    def run(self, policy: Policy) -> Outcome:
        """Run to the end. A policy's own exception passes through once the rig is safe."""
        self.policy = policy
        with deferred_signals() as self._signals, ExitStack() as after:
            ending: tuple[Ending, str] = "failed", "an unexpected error ended the run."
            try:
                self._start_guardian(after)
                if self._progress:
                    line = StatusLine(self.setup, policy, self._recorder)
                    self.journal.watchers.append(after.enter_context(line))
                self._loop(policy)
                ending = "completed", ""
            except Trip as trip:
                ending = "tripped", f"tripped at {self.journal.tick.time:g} s: {trip}"
            except StopRequest as request:
                ending = "interrupted" if self._signals else "stopped", str(request)
            except TankloopError as error:
                ending = "failed", str(error)
                raise
            finally:
                self.outcome = self._end(*ending)
        return self.outcome

    def _open_rig(self, stack: ExitStack) -> Rig:
        if self.setup.simulated:
            return self.setup.simulation()
        from tankloop.rig.links.hardware import connect
        from tankloop.rig.links.lock import RigLock

        stack.enter_context(RigLock(self.setup.profile.require_link()))
        rig = connect(self.setup.profile)
        stack.callback(rig.close)
        return rig

    def _start_guardian(self, after: ExitStack) -> None:
        if not self.setup.simulated and self.setup.profile.safety.guardian:
            self._guard = Guard(self.setup.profile, self.folder)
            after.callback(self._guard.dismiss)
            self.rig = GuardedRig(self.rig, self._guard)
            self.journal.note("guardian", pid=self._guard.pid)

    def _loop(self, policy: Policy) -> None:
        profile = self.setup.profile
        safety = self._safety
        levels = safety.prime(first_readings(self.rig, profile, self.setup.simulated))
        limits = ActuatorLimits(profile, self.rig.held() or profile.safe_values)
        self.journal.note("start", levels=levels, held=limits.applied)
        policy.start(levels, limits.applied)
        if self._panel:
            self._operator = Operator(
                self._panel, self.setup, self.rig, self.clock, policy, safety, self.journal
            )
        self._attend()
        run_loop(profile, self.rig, self.clock, policy, safety, limits, self.journal, self._attend)

    def _attend(self) -> None:
        if self._signals:
            raise StopRequest(f"interrupted by {signal.Signals(self._signals[0]).name}.")
        if self._guard:
            self._guard.beat()
            if not self._guard.alive:
                raise Trip("the guardian process died, and a run is not safe without it.")
        if self._operator:
            self._operator.attend()

    def _end(self, ending: Ending, reason: str) -> Outcome:
        profile, time = self.setup.profile, self.journal.last_time
        failure = make_safe(self.rig, profile, self.journal.tick.time)
        self.journal.note("trip" if ending == "tripped" else ending, reason=reason)
        self.journal.note("safe", values=profile.safe_values, confirmed=not failure)
        if failure:
            reason = f"{reason}\n{unconfirmed_warning(profile, failure)}".strip()
            if ending == "failed":  # the exception on its way out will not say so
                with suppress(OSError):
                    print(reason, file=sys.stderr)
        number = self._signals[0] if self._signals else None
        outcome = Outcome(ending, reason, not failure, time, self.journal.timing(), number)
        self.summary |= vars(outcome) | {"faults": self.journal.counts["fault"]}
        return outcome
