"""From a rig and its levels to a model and a design, by tests on the rig itself."""

from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any, Literal

import numpy as np
from threadpoolctl import threadpool_limits

from tankloop.config.design import Design
from tankloop.config.errors import InputError, UntrustworthyError
from tankloop.config.files import PathLike, load_target, save, source_text
from tankloop.config.plant import Plant
from tankloop.config.profile import Profile
from tankloop.config.record import Record, require_empty
from tankloop.jobs.tune import choice
from tankloop.runtime.planners import InlinePlanner, Maker, ProcessPlanner
from tankloop.runtime.policies.trials import TrialPolicy
from tankloop.runtime.session.session import Session
from tankloop.runtime.session.setup import Setup, set_up
from tankloop.tuner.autotune.approach import listed
from tankloop.tuner.autotune.evidence import Evidence
from tankloop.tuner.autotune.plan import Tuned, autotune_plan
from tankloop.tuner.autotune.plant_stand_in import period_for, stand_in
from tankloop.tuner.autotune.profile_task import task_for
from tankloop.tuner.autotune.sequential import sequential_autotune_plan
from tankloop.tuner.autotune.task import Task
from tankloop.tuner.design import design_for
from tankloop.tuner.methods import require_used
from tankloop.tuner.methods.options import ControllerKind, DecouplerKind, Options, RigFacts
from tankloop.tuner.methods.paired import pair
from tankloop.tuner.methods.sequential import require_offered
from tankloop.window import open_window

Numbers = float | Sequence[float]
_Method = Literal["optimal", "sequential"]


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
    decoupler: str | None = None,
    controller: str | None = None,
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
    set_up_for = partial(set_up, rig, sim=sim, speed=speed, port=port, gui=gui, seed=seed)
    if isinstance(rig, Plant):
        point = rig.operating_point
        levels = levels or (point.outputs if point else (0.0,) * rig.shape[0])
        setup = set_up_for(period=period_for(rig) if period is None else period)
        setup = replace(setup, profile=stand_in(rig, levels, setup.profile))
    else:
        setup = set_up_for(period=period)
    task = task_for(setup.profile, levels, _numbers("--band", band))
    method = choice("method", method, _Method)
    options = Options(
        ms=ms,
        decoupler=choice("decoupler", decoupler, DecouplerKind),
        controller=choice("controller", controller, ControllerKind),
    )
    if setup.plant and method == "sequential":  # a plant file's order is meant, as for `tune`
        options = replace(options, pairing=pair(setup.plant, options).pairing)
    make = plan_for(task, method, options)
    copies = {"simulated-plant.toml" if setup.plant else "rig.toml": source_text(target)}
    session = Session(
        setup,
        out,
        kind="autotune",
        copies=copies,
        progress=progress,
        open_panel=open_window if gui else None,
    )
    session.summary["method"] = method
    return conduct(session, make)


def conduct(session: Session, make: Maker[Tuned]) -> Autotuned:
    """Carry out a plan in a session that has not been opened yet."""
    setup, summary, journal = session.setup, session.summary, session.journal
    if session.folder:
        require_empty(session.folder)

    def notify(kind: str, details: dict[str, Any]) -> None:
        if kind == "evidence":
            summary["autotune"] = details["evidence"]
        else:
            journal.note(kind, **details)

    planner = InlinePlanner(make) if setup.simulated else ProcessPlanner(make)
    planner.notify = notify
    with closing(planner), threadpool_limits(1):
        planner.wait_until_ready()
        with session:
            outcome = session.run(TrialPolicy(setup.profile, planner, journal.note))
            if planner.result:
                plant, design = _named(*planner.result, setup)
                if session.folder:
                    save(plant, session.folder / "plant.toml")
                    save(design, session.folder / "design.toml")
    outcome.check()
    if not planner.result:
        raise UntrustworthyError(f"the autotune ended before it had a design: {outcome.reason}")
    evidence, duration = summary["autotune"], outcome.duration
    return Autotuned(
        plant, design, evidence, setup.simulated, duration, session.folder, session.record
    )


def plan_for(task: Task, method: str, options: Options) -> Maker[Tuned]:
    """Options that the method cannot take are refused here, before anything moves."""
    require_used(method, options)
    if method == "optimal":
        return partial(autotune_plan, task, partial(_design, task, options))
    if options.ms:
        raise InputError("--ms is for the method optimal: the sequential rules have no such knob.")
    require_offered(options.decoupler or "forward", options.cancel, task.size)
    return partial(sequential_autotune_plan, task, options)


def _named(plant: Plant, design: Design, setup: Setup) -> Tuned:
    assert plant.operating_point
    name = f"{setup.profile.name or 'rig'} at {listed(plant.operating_point.outputs)}"
    tested = {"autotuned": "in simulation" if setup.simulated else "on the rig"}
    return (
        plant.changed(name=name, origin=tested),
        design.changed(name=f"{design.origin.get('method', 'design')} for {name}"),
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
