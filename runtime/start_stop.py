"""The two ends of a run: finding the rig as it is, and leaving it safe."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, Protocol, runtime_checkable

from tankloop.config.profile import Profile
from tankloop.config.record import Event
from tankloop.rig.base import LinkError, Repeated, Rig
from tankloop.runtime.clock import Clock
from tankloop.runtime.loop import try_read
from tankloop.runtime.safety.after_stop import AfterStop, Course
from tankloop.runtime.safety.trips import Trip

_FIRST_READINGS = 5
_PAUSE = 0.05  # s between tries
_WATCH_PERIOD = 0.2  # s
_RESEND = 1.0  # s
_LONGEST_OUTAGE = 2.0  # s

State = Literal["confirmed", "sent", "failed"]


class SafeResult(NamedTuple):
    """What became of the safe values. "failed": they did not arrive, or did not help."""

    state: State
    by: str | None = None  # what confirmed them
    problem: str = ""
    is_alarm: bool = False  # the levels themselves say that a pump is on
    worth_repeating: bool = False  # not for a pump that runs although its device obeys

    @property
    def warning(self) -> str:
        if self.state == "failed":
            return f"THE PUMPS MAY STILL BE RUNNING. SWITCH THEM OFF BY HAND NOW.\n{self.problem}"
        if self.state == "sent":
            return "The safe values were sent, not confirmed. Check that the pumps have stopped."
        return ""

    @property
    def events(self) -> list[Event]:
        facts = {"confirmed": self.state == "confirmed", "state": self.state, "how": self.by}
        alarm = {"kind": "alarm", "reason": self.problem}
        return [*[alarm] * self.is_alarm, {"kind": "safe", **facts}]

    @property
    def summary(self) -> dict[str, object]:
        confirmed = self.state == "confirmed"
        return {"safe_confirmed": confirmed, "safe_state": self.state, "safe_by": self.by}


@runtime_checkable
class Device(Protocol):
    """A rig behind a link, which may or may not take what it is sent."""

    def make_safe(self) -> str | None: ...


def first_readings(rig: Rig, profile: Profile, clock: Clock) -> list[list[float]]:
    """A few readings from before the first tick."""
    samples: list[list[float]] = []
    ticks = clock.ticks(min(profile.period, _PAUSE), lambda: None)
    for _ in zip(range(4 * _FIRST_READINGS), ticks, strict=False):
        raw = try_read(rig, 0.0)
        if not isinstance(raw, str):
            samples.append(list(raw))
        if sum(not math.isnan(sum(sample)) for sample in samples) == _FIRST_READINGS:
            break
    if not samples:
        raise Trip(f"the rig gave no reading, so the run cannot start: {raw}")
    return samples


@dataclass
class Shutdown:
    """Leaves a rig safe, and finds out whether it is. `now` is the rig's time."""

    rig: Rig
    profile: Profile
    clock: Clock
    now: float = 0.0
    attend: Callable[[], None] = lambda: None
    _outage: float = 0.0  # s that the last `send` had to wait

    def send(self, retry: float) -> SafeResult:
        """Send the safe values, and keep trying for `retry` seconds if the link is down."""
        ticks = self._ticks(_PAUSE)
        while True:
            self._outage = waited = next(ticks)
            result = self._send_once()
            if result.state != "failed":
                return result
            if waited >= retry:
                problem = f"The safe values could not be confirmed in {retry:g} s: {result.problem}"
                return result._replace(problem=problem)
            if self.clock.is_virtual:
                try_read(self.rig, self.now)

    def watch(
        self,
        sent: SafeResult,
        courses: Sequence[Course],
        give_up: Callable[[float], bool] = lambda waited: False,
    ) -> SafeResult:
        """Let the levels confirm what the device did not, or contradict what it did."""
        if sent.state == "failed" or not isinstance(self.rig, Device) or not courses:
            return sent
        if self._outage > _LONGEST_OUTAGE:  # anything may have happened to the water meanwhile
            courses = [course._replace(inflow=0.0) for course in courses]
        levels, resend_at = AfterStop(self.profile.sensors, courses), _RESEND
        for waited in self._ticks(_WATCH_PERIOD):
            acknowledged = sent.state == "confirmed"
            if acknowledged and (levels.fall or not levels.were_rising):
                break
            if levels.confirm:
                return SafeResult("confirmed", "falling levels")
            if alarm := levels.alarm(acknowledged):
                return SafeResult("failed", None, alarm, True, worth_repeating=not acknowledged)
            if levels.is_over or give_up(waited):
                break
            if not acknowledged and waited >= resend_at:
                again, resend_at = self._send_once(), waited + _RESEND
                sent = again if again.state == "confirmed" else sent
            raw = try_read(self.rig, self.now)
            levels.add(
                waited, [math.nan] * len(courses) if isinstance(raw, str | Repeated) else raw
            )
        return sent._replace(worth_repeating=sent.state == "sent" and not levels.fall)

    def _send_once(self) -> SafeResult:
        try:
            if not isinstance(self.rig, Device):
                self.rig.write(self.profile.safe_values)
                return SafeResult("confirmed", "simulation")
            by = self.rig.make_safe()
        except LinkError as error:
            return SafeResult("failed", problem=str(error), worth_repeating=True)
        return SafeResult("confirmed" if by else "sent", by)

    def _ticks(self, period: float) -> Iterator[float]:
        began = self.now
        for tick in self.clock.ticks(period, self.attend):
            self.now = began + tick.time
            yield tick.time
