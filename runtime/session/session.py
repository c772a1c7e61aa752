"""Everything around the loop: lock, link, guardian, record, display, and the safe ending."""

import signal
import sys
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, suppress
from datetime import datetime
from typing import TYPE_CHECKING, Any, Self

from tankloop.config.design import Design
from tankloop.config.errors import TankloopError, warn
from tankloop.config.files import PathLike
from tankloop.config.record import Record, column_names, read_record, require_empty
from tankloop.config.text import user_path
from tankloop.config.value import FORMAT
from tankloop.config.version import VERSION
from tankloop.rig.base import Rig
from tankloop.rig.simulated.twin import TwinRig
from tankloop.runtime.clock import Clock, VirtualClock, WallClock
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
from tankloop.runtime.start_stop import SafeResult, Shutdown, first_readings

if TYPE_CHECKING:
    from tankloop.runtime.session.hardware import Hardware

_WATCH_AFTER_SIGNAL = 4.0  # s
_GUARDED = "\nThe guardian goes on trying for an hour."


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
        self.folder = None if out is None else user_path(out)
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
        self._hardware: Hardware | None = None
        self._unpaced: Clock = VirtualClock() if setup.simulated else self.clock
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
                if self._hardware:
                    self._hardware.begin(self.journal, self.folder, self._safety.courses)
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
            rig = self.setup.simulation()
            stack.callback(rig.close)
            return rig
        from tankloop.runtime.session.hardware import Hardware

        self._hardware = Hardware(self.setup.profile, stack)
        return self._hardware.rig

    def _loop(self, policy: Policy) -> None:
        profile, safety = self.setup.profile, self._safety
        levels = safety.prime(first_readings(self.rig, profile, self._unpaced))
        if self._hardware:
            self._hardware.enable()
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
        if self._hardware:
            self._hardware.attend()
        if self._operator:
            self._operator.attend()

    def _end(self, ending: Ending, reason: str) -> Outcome:
        profile, journal = self.setup.profile, self.journal
        safe = self._make_safe("trip" if ending == "tripped" else ending, reason)
        *alarms, last = safe.events
        for event in *alarms, last | {"values": profile.safe_values}:
            journal.note(**event)
        is_guarded = self._hardware is not None and self._hardware.end(safe)
        if safe.state == "failed":
            reason = f"{reason}\n{safe.warning}{_GUARDED * is_guarded}".strip()
        if ending == "failed" and safe.warning:  # the exception on its way out will not say so
            with suppress(OSError):
                print(safe.warning, file=sys.stderr)
        elif safe.state == "sent":
            warn(safe.warning)
        outcome = Outcome(
            ending=ending,
            reason=reason,
            safe_confirmed=safe.state == "confirmed",
            duration=journal.last_time,
            timing=journal.timing(),
            signal=self._signals[0] if self._signals else None,
            safe_state=safe.state,
            safe_by=safe.by,
            spilled=self.rig.spilled if isinstance(self.rig, TwinRig) else 0.0,
        )
        self.summary |= vars(outcome) | {"faults": journal.counts["fault"]}
        return outcome

    def _make_safe(self, kind: str, reason: str) -> SafeResult:
        def give_up(waited: float) -> bool:
            """Whoever sent a signal is waiting, and may not for long."""
            return len(self._signals) > 1 or (bool(self._signals) and waited > _WATCH_AFTER_SIGNAL)

        profile = self.setup.profile
        beat = self._hardware.beat if self._hardware else lambda: None
        shutdown = Shutdown(self.rig, profile, self._unpaced, self.journal.tick.time, beat)
        sent = shutdown.send(profile.safety.retry)
        self.journal.note(kind, reason=reason)
        return shutdown.watch(sent, self._safety.courses(), give_up)
