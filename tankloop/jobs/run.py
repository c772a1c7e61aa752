"""Run a design through an experiment, on hardware, on a twin or on a linear plant."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from tankloop.config.design import Design
from tankloop.config.errors import InputError, warn
from tankloop.config.experiment import Experiment
from tankloop.config.files import PathLike, load, load_target, source_text
from tankloop.config.plant import Plant
from tankloop.config.profile import Profile
from tankloop.config.record import Record, Timing
from tankloop.config.variation import varied
from tankloop.jobs.period import default_period, slow_period_warning
from tankloop.jobs.session import Ending, Outcome, Session
from tankloop.jobs.setup import Setup, set_up
from tankloop.runtime.controller import Controller
from tankloop.runtime.schedule import Schedule, check_step
from tankloop.runtime.scores import Scorer, Scores


@dataclass(frozen=True)
class Run:
    ending: Ending
    reason: str
    safe_confirmed: bool
    simulated: bool
    period: float  # s
    duration: float  # s
    scores: Scores
    timing: Timing
    faults: int
    folder: Path | None
    _read: Callable[[], Record] = field(repr=False, compare=False)

    @cached_property
    def record(self) -> Record:
        """The samples and events, such as `run.record["level1"]`."""
        return self._read()


@dataclass(frozen=True)
class Plan:
    """A run that has passed every check that needs no rig."""

    setup: Setup
    design: Design
    experiment: Experiment
    copies: dict[str, str]
    warning: str | None = None


def run(
    target: Profile | Plant | PathLike,
    design: Design | PathLike,
    experiment: Experiment | PathLike,
    out: PathLike | None = None,
    *,
    sim: bool = False,
    period: float | None = None,
    speed: float | None = None,
    port: str | None = None,
    seed: int | None = None,
    spread: float | None = None,
    gui: bool = False,
    progress: bool = False,
) -> Run:
    """Run an experiment, and record it in the folder `out` or, without one, in memory.

    A rig profile drives its hardware unless `sim` is set. A trip raises `RigError`. However the
    run ends, the safe values are written first. `seed` and `spread` replay one run of a sweep.
    """
    plan = plan_run(
        target,
        design,
        experiment,
        sim=sim,
        period=period,
        speed=speed,
        port=port,
        seed=seed,
        spread=spread,
        gui=gui,
    )
    result, outcome = carry_out(plan, out, progress)
    outcome.check()
    return result


def plan_run(
    target: Profile | Plant | PathLike,
    design: Design | PathLike,
    experiment: Experiment | PathLike,
    *,
    sim: bool = False,
    period: float | None = None,
    speed: float | None = None,
    port: str | None = None,
    seed: int | None = None,
    spread: float | None = None,
    gui: bool = False,
) -> Plan:
    rig, chosen, steps = load_target(target), load(design, Design), load(experiment, Experiment)
    if spread is not None:
        if isinstance(rig, Plant) or not sim:
            raise InputError("--spread varies a rig's twin, so it needs a rig profile and --sim.")
        target = rig = varied(rig, spread, rig.require_twin().seed if seed is None else seed)
    if isinstance(rig, Plant):
        chosen.require_fits(*rig.shape, "the plant")
        if period is None:
            period = default_period(rig, chosen, steps.in_unit("s").duration)
    else:
        chosen.require_fits(len(rig.controlled), len(rig.actuators), "the rig")
    setup = set_up(rig, sim=sim, period=period, speed=speed, port=port, gui=gui, seed=seed)
    for number, step in enumerate(steps.steps, 1):
        try:
            check_step(step, setup.profile, setup.simulated)
        except InputError as error:
            where = "the experiment" if isinstance(experiment, Experiment) else experiment
            raise InputError(f"{where}: step {number}: {error}") from None
    Controller(chosen, setup.profile.period)  # refuses what cannot run at this period
    copies = {
        "plant.toml" if setup.plant else "rig.toml": source_text(target),
        "design.toml": source_text(design),
        "experiment.toml": source_text(experiment),
    }
    return Plan(
        setup, chosen, steps, copies, slow_period_warning(rig, chosen, setup.profile.period)
    )


def carry_out(plan: Plan, out: PathLike | None, progress: bool = False) -> tuple[Run, Outcome]:
    if plan.warning:
        warn(plan.warning)
    session = Session(plan.setup, out, copies=plan.copies, design=plan.design, progress=progress)
    return conduct(plan, session)


def conduct(plan: Plan, session: Session) -> tuple[Run, Outcome]:
    """Run the plan in a session that has not been opened yet."""
    setup = plan.setup
    scorer = Scorer(setup.profile, setup.time_unit)
    session.journal.watchers.append(scorer)
    with session:
        if plan.warning:
            session.journal.note("warning", text=plan.warning)
        policy = Schedule(setup.profile, plan.design, plan.experiment, session.rig, session.journal)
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
