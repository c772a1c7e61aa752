"""Rides out short faults, and bounds the time without control, whatever its causes."""

from tankloop.config.profile import Profile
from tankloop.runtime.journal import Journal
from tankloop.runtime.safety.spike_filter import CONFIRMING_READINGS
from tankloop.runtime.safety.trips import Trip

_LEAST_DEFAULT_GRACE = 3  # periods
_ROUNDING = 1e-9


class FaultTimer:
    """Time counts from the last tick that was whole, so ticks that are skipped count too."""

    def __init__(self, profile: Profile, journal: Journal) -> None:
        self._journal, self._period = journal, profile.period
        self._grace = profile.safety.grace
        if "grace" not in profile.safety.model_fields_set:
            self._grace = max(self._grace, _LEAST_DEFAULT_GRACE * profile.period)
        # However slow the period, a real jump gets the readings that it needs to be believed.
        self._grace_for_jumps = max(self._grace, 2 * CONFIRMING_READINGS * profile.period)
        self.failing: dict[str, int] = {}  # by source: for how many ticks
        self._problems: dict[str, str] = {}  # by source, since the last whole tick
        self.last_whole = -profile.period  # the last tick with good readings and a good write
        self._problems_since = self.last_whole

    def fail(self, source: str, problem: str) -> None:
        if source not in self.failing:
            self._journal.note("fault", source=source, problem=problem)
        self.failing[source] = self.failing.get(source, 0) + 1
        if self._problems_since != self.last_whole:
            self._problems, self._problems_since = {}, self.last_whole
        self._problems[source] = problem

    def recover(self, source: str) -> None:
        if ticks := self.failing.pop(source, None):
            self._journal.note("recovered", source=source, ticks=ticks)

    def check(self, time: float) -> None:
        undecided = all(problem.startswith("jumps") for problem in self._problems.values())
        grace = self._grace_for_jumps if undecided else self._grace
        if time - self.last_whole - self._period >= grace - _ROUNDING:
            raise Trip(self._reason())

    def _reason(self) -> str:
        lasting = f"for longer than grace = {self._grace:g} s"
        if len(self._problems) == 1:
            ((source, problem),) = self._problems.items()
            return f"{source} has failed {lasting}: {problem}"
        causes = (f"\n  {source}: {problem}" for source, problem in self._problems.items())
        return f"the pumps have been without control {lasting}:{''.join(causes)}"
