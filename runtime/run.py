"""A design, a user's controller or neither taken through an experiment, and what came of it."""

import math
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from tankloop.config.design import Design
from tankloop.config.errors import warn
from tankloop.config.event_text import safe_text
from tankloop.config.files import save
from tankloop.config.profile import Profile
from tankloop.config.record import Record, Timing
from tankloop.runtime.own_controller.law import OwnLaw
from tankloop.runtime.own_controller.source import Control, OwnController
from tankloop.runtime.policies.laws import DesignLaw, Law, NoLaw
from tankloop.runtime.policies.schedule import Schedule
from tankloop.runtime.preparation import PreparedRun
from tankloop.runtime.scores import RunScores, Scorer
from tankloop.runtime.session.outcome import Ending, Outcome
from tankloop.runtime.session.session import Session
from tankloop.runtime.start_stop import State


@dataclass(frozen=True, repr=False)
class RunResult:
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
    _profile: Profile = field(repr=False, compare=False)
    safe_state: State
    safe_by: str | None
    spilled: float  # the volume that a twin lost over its rims

    @cached_property
    def record(self) -> Record:
        """The samples and events, such as `run.record["level1"]`."""
        return self._read()

    def __repr__(self) -> str:
        parts = [
            f"{self.ending} after {self.duration:g} s",
            "simulated" if self.simulated else "on hardware",
            "open loop" if math.isnan(self.scores.iae) else f"IAE {self.scores.iae:.4g}",
            "overflowed" if self.spilled else "",
            "" if self.safe_confirmed else f"safe values {safe_text(self.safe_state)}",
            f"in {self.folder}" if self.folder else "",
        ]
        return f"<Run {', '.join(filter(None, parts))}>"


def conduct(prepared: PreparedRun, session: Session) -> tuple[RunResult, Outcome]:
    """Run it in a session that has not been opened yet."""
    setup, journal = prepared.setup, session.journal
    scorer = Scorer(setup.profile, setup.time_unit)
    journal.watchers.append(scorer)
    session.summary["controller"] = prepared.control_name
    session.summary["on_twin"] = setup.simulated and setup.profile.twin is not None
    if (
        session.folder
        and isinstance(prepared.control, OwnController)
        and not prepared.control.source
    ):
        warn(f"Python has kept no source of {prepared.control_name}, so the folder holds none.")
    with law_of(prepared.control, setup.profile) as law, session:
        if session.folder and isinstance(law, OwnLaw) and law.model:
            save(law.model, session.folder / "model.toml")
        for warning in prepared.warnings:
            journal.note("warning", text=warning)
        outcome = session.run(
            Schedule(
                setup.profile, law, prepared.experiment, session.rig, journal, prepared.waveforms
            )
        )
        scores = session.summary["scores"] = scorer.scores()
    result = RunResult(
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
        _profile=setup.profile,
        safe_state=outcome.safe_state,
        safe_by=outcome.safe_by,
        spilled=outcome.spilled,
    )
    return result, outcome


@contextmanager
def law_of(control: Control, profile: Profile) -> Iterator[Law]:
    if control is None:
        yield NoLaw(profile)
    elif isinstance(control, Design):
        yield DesignLaw(profile, control)
    else:
        with closing(OwnLaw(control, profile)) as law:
            yield law
