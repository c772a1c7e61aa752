"""From a rig and its levels to a model and a design, by tests on the rig itself."""

from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from typing import cast

import numpy as np
from threadpoolctl import threadpool_limits

from config.design import Design
from config.errors import InputError, UntrustworthyError
from config.files import PathLike, load_target, save, source_text
from config.plant import Plant
from config.profile import Profile
from config.record import Record
from runtime.trials import TrialPolicy
from tankloop.jobs.autotune_task import stand_in, task_for
from tankloop.jobs.planners import InlinePlanner, Maker, ProcessPlanner
from tankloop.jobs.session import Session
from tankloop.jobs.setup import set_up
from tankloop.jobs.tune import design_for
from tuner.autotune.findings import Evidence, Findings
from tuner.autotune.plan import autotune_plan
from tuner.autotune.task import Task
from tuner.methods.options import Options, RigFacts

Numbers = float | Sequence[float]


@dataclass(frozen=True)
class Autotuned:
    """A confirmed model and design. Times are in seconds."""

    plant: Plant
    design: Design
    evidence: Evidence
    simulated: bool
    duration: float
    folder: Path | None
    _read: Callable[[], Record] = field(repr=False, compare=False)

    @cached_property
    def record(self) -> Record:
        """The samples and events, such as `tuned.record["level1"]`."""
        return self._read()


def autotune(
    target: Profile | Plant | PathLike,
    out: PathLike | None = None,
    *,
    at: Numbers = (),
    band: Numbers = (),
    method: str = "optimal",
    ms: float | None = None,
    sim: bool = False,
    period: float | None = None,
    speed: float | None = None,
    port: str | None = None,
    seed: int | None = None,
    gui: bool = False,
    progress: bool = False,
) -> Autotuned:
    """Bring the levels to `at`, test the rig there, fit a model, design, and confirm both.

    A rig profile drives its hardware unless `sim` is set. A test that cannot be trusted raises
    `UntrustworthyError`, and a trip `RigError`. The folder `out` keeps the record either way.
    """
    rig, levels = load_target(target), _numbers("--at", at)
    if isinstance(rig, Plant):
        setup = set_up(rig, period=period or 1.0, speed=speed, port=port, gui=gui, seed=seed)
        point = rig.operating_point
        levels = levels or (point.outputs if point else (0.0,) * rig.shape[0])
        setup = replace(setup, profile=stand_in(rig, levels, period))
    else:
        setup = set_up(rig, sim=sim, period=period, speed=speed, port=port, gui=gui, seed=seed)
    task = task_for(setup.profile, levels, _numbers("--band", band))
    make = partial(autotune_plan, task, partial(_design, task, Options(ms=ms)))
    copies = {"simulated-plant.toml" if setup.plant else "rig.toml": source_text(target)}
    session = Session(setup, out, kind="autotune", copies=copies, progress=progress)
    session.summary["method"] = method
    return conduct(session, make)


def conduct(session: Session, make: Maker[Findings]) -> Autotuned:
    """Carry out the plan in a session that has not been opened yet."""
    setup = session.setup
    planner = InlinePlanner(make) if setup.simulated else ProcessPlanner(make)
    planner.notify = lambda kind, details: session.journal.note(kind, **details)

    def conclude() -> None:
        """A refusal ends the run as a failure, with the rig safe and the evidence kept."""
        findings = cast(Findings, planner.result)
        session.summary["autotune"] = findings.evidence
        if findings.refusal:
            raise UntrustworthyError(findings.refusal)

    with closing(planner), session, threadpool_limits(1):
        outcome = session.run(TrialPolicy(setup.profile, planner, session.journal.note, conclude))
        findings = planner.result
        if findings and findings.plant and findings.design and session.folder:
            save(findings.plant, session.folder / "plant.toml")
            save(findings.design, session.folder / "design.toml")
    outcome.check()
    if not (findings and findings.plant and findings.design):
        raise UntrustworthyError(
            f"the autotune was stopped before it had a design: {outcome.reason}"
        )
    return Autotuned(
        findings.plant,
        findings.design,
        findings.evidence,
        setup.simulated,
        outcome.duration,
        session.folder,
        session.record,
    )


def _design(task: Task, options: Options, plant: Plant, noise: tuple[float, ...]) -> Design:
    facts = RigFacts(task.period, noise, task.ranges, task.spans[: task.size])
    return design_for(plant, "optimal", replace(options, rig=facts))


def _numbers(option: str, given: Numbers) -> tuple[float, ...]:
    try:
        values = np.array(given, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        values = np.array([np.nan])
    if values.ndim > 1 or not np.isfinite(values).all():
        raise InputError(f"{option} takes numbers such as (14, 11), not {given!r}.")
    return tuple(values.tolist())
