"""A design taken through an experiment in a session, and what came of it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from tankloop.config.design import Design
from tankloop.config.experiment import Experiment
from tankloop.config.record import Record, Timing
from tankloop.runtime.policies.schedule import Schedule
from tankloop.runtime.scores import RunScores, Scorer
from tankloop.runtime.session.outcome import Ending, Outcome
from tankloop.runtime.session.session import Session
from tankloop.runtime.session.setup import Setup


@dataclass(frozen=True)
class Run:
    ending: Ending
    reason: str
    safe_confirmed: bool
    simulated: bool
    period: float  # s
    duration: float  # s
    scores: RunScores
    timing: Timing
    faults: int
    folder: Path | None
    _read: Callable[[], Record] = field(repr=False, compare=False)

    @cached_property
    def record(self) -> Record:
        """The samples and events, such as `run.record["level1"]`."""
        return self._read()


@dataclass(frozen=True)
class PreparedRun:
    """A run that has passed every check that needs no rig."""

    setup: Setup
    design: Design
    experiment: Experiment
    copies: dict[str, str]
    warning: str | None = None


def conduct(prepared: PreparedRun, session: Session) -> tuple[Run, Outcome]:
    """Run it in a session that has not been opened yet."""
    setup = prepared.setup
    scorer = Scorer(setup.profile, setup.time_unit)
    session.journal.watchers.append(scorer)
    with session:
        if prepared.warning:
            session.journal.note("warning", text=prepared.warning)
        policy = Schedule(
            setup.profile, prepared.design, prepared.experiment, session.rig, session.journal
        )
        outcome = session.run(policy)
        scores = session.summary["scores"] = scorer.scores()
    result = Run(
        ending=outcome.ending,
        reason=outcome.reason,
        safe_confirmed=outcome.safe_confirmed,
        simulated=setup.simulated,
        period=setup.profile.period,
        duration=outcome.duration,
        scores=scores,
        timing=outcome.timing,
        faults=session.summary["faults"],
        folder=session.folder,
        _read=session.record,
    )
    return result, outcome
