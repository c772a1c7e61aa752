"""An autotune from what the user named: the tuner's plan, carried out in a session."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from tankloop.config.design import Design
from tankloop.config.errors import UntrustworthyError
from tankloop.config.files import PathLike, load_target, save, source_text
from tankloop.config.plant import Plant
from tankloop.config.profile import Profile
from tankloop.config.record import Record, require_empty
from tankloop.runtime.planners import InlinePlanner, Maker, ProcessPlanner
from tankloop.runtime.policies.trials import TrialPolicy
from tankloop.runtime.recorded_errors import record_on_error
from tankloop.runtime.session.session import Session
from tankloop.runtime.session.setup import Setup, set_up
from tankloop.tuner.autotune.evidence import Evidence
from tankloop.tuner.autotune.methods import Method, plan_for
from tankloop.tuner.autotune.plan import Tuned
from tankloop.tuner.autotune.plant_stand_in import period_for, stand_in
from tankloop.tuner.autotune.profile_task import task_for
from tankloop.tuner.autotune.task import levels_text
from tankloop.tuner.design import require_suited
from tankloop.tuner.methods.arguments import numbers
from tankloop.tuner.methods.options import Options
from tankloop.tuner.methods.paired import pair
from tankloop.tuner.option_values import Numbers
from tankloop.window import open_window


@dataclass(frozen=True)
class AutotuneResult:
    """A confirmed model and design. Times are in seconds."""

    plant: Plant
    design: Design
    evidence: Evidence
    simulated: bool
    duration: float
    folder: Path | None
    _read: Callable[[], Record] = field(repr=False, compare=False)
    _profile: Profile | None = field(default=None, repr=False, compare=False)

    def __repr__(self) -> str:
        return f"<Autotuned {self.plant.name}, after {self.duration:.0f} s>"

    @cached_property
    def record(self) -> Record:
        """The samples and events, such as `tuned.record["level1"]`."""
        return self._read()


def prepare_autotune(
    target: Profile | Plant | PathLike,
    at: Numbers,
    band: Numbers,
    method: Method,
    options: Options,
    *,
    period: float | None,
    **setup_options: Any,
) -> tuple[Setup, Maker[Tuned]]:
    """`setup_options` are the others of `set_up`."""
    rig, levels = load_target(target), numbers("at", at)
    set_up_for = partial(set_up, rig, **setup_options)
    if isinstance(rig, Plant):
        point = rig.operating_point
        levels = levels or (point.outputs if point else (0.0,) * rig.shape[0])
        setup = set_up_for(period=period_for(rig) if period is None else period)
        setup = replace(setup, profile=stand_in(rig, levels, setup.profile))
    else:
        setup = set_up_for(period=period)
    task = task_for(setup.profile, levels, numbers("band", band))
    if setup.plant and method == "sequential":  # a plant file's order is meant, as for `tune`
        require_suited(method, setup.plant)
        options = replace(options, pairing=pair(setup.plant, options).pairing)
    return setup, plan_for(task, method, options)


def session_for(
    target: Profile | Plant | PathLike, setup: Setup, out: PathLike | None, progress: bool
) -> Session:
    copies = {"simulated-plant.toml" if setup.plant else "rig.toml": source_text(target)}
    window = open_window if setup.gui else None
    return Session(setup, out, kind="autotune", copies=copies, progress=progress, open_panel=window)


def conduct(session: Session, make: Maker[Tuned]) -> AutotuneResult:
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
    with record_on_error(session):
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
    found = plant, design, summary["autotune"], setup.simulated, outcome.duration
    return AutotuneResult(*found, session.folder, session.record, setup.profile)


def _named(plant: Plant, design: Design, setup: Setup) -> Tuned:
    assert plant.operating_point
    name = f"{setup.profile.name or 'rig'} at {levels_text(plant.operating_point.outputs)}"
    tested = {"autotuned": "in simulation" if setup.simulated else "on the rig"}
    plant = plant.changed(name=name, origin=tested)
    design = design.changed(name=f"{design.origin.get('method', 'design')} for {name}")
    return plant, design.made_for(plant, setup.profile.period)
