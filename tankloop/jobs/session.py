"""Everything around the loop: lock, link, guardian, record, display, and the safe ending."""

import signal
import sys
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any, Literal, Protocol, Self

import tankloop
from tankloop.config.design import Design
from tankloop.config.errors import InputError, RigError, TankloopError, warn
from tankloop.config.experiment import Step
from tankloop.config.files import PathLike
from tankloop.config.record import Record, Timing, column_names, read_record, require_empty
from tankloop.config.value import FORMAT
from tankloop.jobs.setup import Setup
from tankloop.rig.base import Rig
from tankloop.runtime.clock import VirtualClock, WallClock
from tankloop.runtime.ends import first_readings, make_safe, unconfirmed_warning
from tankloop.runtime.guard import Guard, GuardedRig
from tankloop.runtime.interrupts import deferred_signals
from tankloop.runtime.journal import Journal, Watcher
from tankloop.runtime.loop import Policy, run_loop
from tankloop.runtime.orders import Operable, Order, Retune, SetSpeed, Stop
from tankloop.runtime.recorder import Memory, Recorder, write_summary
from tankloop.runtime.safety import Limits, Safety
from tankloop.runtime.schedule import check_step, disturb
from tankloop.runtime.trips import Trip
from tankloop.terminal import StatusLine

Ending = Literal["completed", "stopped", "tripped", "interrupted", "failed"]


@dataclass(frozen=True)
class Outcome:
    ending: Ending
    reason: str
    safe_confirmed: bool
    duration: float  # s
    timing: Timing
    signal: int | None = None

    def check(self) -> None:
        """Raise unless the run ended by itself, or was stopped, with the rig known to be safe."""
        if self.ending == "tripped" or not self.safe_confirmed:
            raise RigError(self.reason)
        if self.signal == signal.SIGINT:
            raise KeyboardInterrupt
        if self.signal:
            raise SystemExit(128 + self.signal)


class Panel(Watcher, Protocol):
    """An operator's window. None of its calls but `close` may block."""

    def orders(self) -> Iterable[Order]: ...

    def close(self, outcome: Outcome | None) -> None:
        """Called last, when the rig is safe and released and the folder is complete."""


class _EndedError(Exception):
    """Unwinds the loop when it is asked to stop."""


class Session:
    """Opens a rig, runs one policy on it, and leaves it safe.

    `copies` are files for the folder, by name. `summary` may be added to until the session
    closes. `rig` stands in for the one that the setup describes.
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
    ) -> None:
        self.setup, self.kind, self.design = setup, kind, design
        self.folder = None if out is None else Path(out).expanduser()
        self.journal = Journal(watchers)
        self.clock = VirtualClock(setup.speed) if setup.simulated else WallClock()
        self.policy: Policy | None = None
        self.outcome: Outcome | None = None
        self.summary: dict[str, Any] = {
            "format": FORMAT,
            "version": tankloop.__version__,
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
        self._signals: list[int] = []
        self._safety = Safety(setup.profile, self.journal, design)

    def __enter__(self) -> Self:
        if self.folder:
            require_empty(self.folder)
        with ExitStack() as stack:
            if self.setup.gui:
                from tankloop.window import open_window

                panel = self._panel = open_window(self)
                self.journal.watchers.append(panel)
                stack.callback(lambda: panel.close(self.outcome))
            self.rig = self._given_rig or self._open_rig(stack)
            if self.folder:
                self._open_folder(self.folder, stack)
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
            except _EndedError as request:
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
        from tankloop.rig.hardware import connect
        from tankloop.rig.lock import RigLock

        stack.enter_context(RigLock(self.setup.profile.require_link()))
        rig = connect(self.setup.profile)
        stack.callback(rig.close)
        return rig

    def _open_folder(self, folder: Path, stack: ExitStack) -> None:
        names = column_names(self.setup.profile)
        recorder = self._recorder = Recorder(folder, names, self._copies, self.setup.simulated)
        self.journal.watchers.append(recorder)
        stack.callback(self._close_folder, folder, recorder)
        write_summary(folder, self.summary)

    def _close_folder(self, folder: Path, recorder: Recorder) -> None:
        if missing := recorder.close():
            self.summary["record_problem"] = missing
            warn(f"the record in {folder} is incomplete. {missing}")
        try:
            write_summary(folder, self.summary)
        except InputError as error:
            warn(str(error))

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
        limits = Limits(profile, self.rig.held() or profile.safe_values)
        self.journal.note("start", levels=levels, held=limits.applied)
        policy.start(levels, limits.applied)
        self._attend()
        run_loop(profile, self.rig, self.clock, policy, safety, limits, self.journal, self._attend)

    def _attend(self) -> None:
        if self._signals:
            raise _EndedError(f"interrupted by {signal.Signals(self._signals[0]).name}.")
        if self._guard:
            self._guard.beat()
            if not self._guard.alive:
                raise Trip("the guardian process died, and a run is not safe without it.")
        if self._panel:
            for order in self._panel.orders():
                try:
                    self._obey(order)
                except InputError as error:
                    self.journal.note("refused", reason=str(error))

    def _obey(self, order: Order) -> None:
        if isinstance(order, Stop):
            raise _EndedError(order.reason)
        if isinstance(order, SetSpeed):
            if not isinstance(self.clock, VirtualClock) or not order.speed > 0:
                raise InputError("only a simulation has a speed, and it must be above 0.")
            self.clock.speed = order.speed
            self.journal.note("speed", by="operator", speed=order.speed)
            return
        if isinstance(order, Step):
            check_step(order, self.setup.profile, self.setup.simulated)
        if isinstance(self.policy, Operable):
            self.policy.obey(order)
            if isinstance(order, Retune):
                self._safety.follow(order.design)
        elif isinstance(order, Step) and not (order.setpoint or order.mode or order.manual):
            disturb(order, self.setup.profile, self.rig, self.journal, by="operator")
        else:
            raise InputError(f"the {self.kind} sets the levels and pumps by itself.")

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
