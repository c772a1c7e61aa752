"""From a rig and its levels to a model and a design, by tests on the rig itself."""

from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from threadpoolctl import threadpool_limits

from tankloop.config.design import Design
from tankloop.config.errors import InputError, UntrustworthyError
from tankloop.config.files import PathLike, load_target, save, source_text
from tankloop.config.plant import Plant
from tankloop.config.profile import Profile
from tankloop.config.record import Record, require_empty
from tankloop.runtime.planners import InlinePlanner, Maker, ProcessPlanner
from tankloop.runtime.policies.trials import TrialPolicy
from tankloop.runtime.recorded_errors import record_on_error
from tankloop.runtime.session.session import Session
from tankloop.runtime.session.setup import Setup, set_up
from tankloop.tuner.autotune.approach import listed
from tankloop.tuner.autotune.designing import cautious_design
from tankloop.tuner.autotune.evidence import Evidence
from tankloop.tuner.autotune.plan import Tuned, autotune_plan
from tankloop.tuner.autotune.plant_stand_in import period_for, stand_in
from tankloop.tuner.autotune.profile_task import task_for
from tankloop.tuner.autotune.sequential import sequential_autotune_plan
from tankloop.tuner.autotune.task import Task
from tankloop.tuner.design import require_suited, require_used
from tankloop.tuner.methods.arguments import choice, numbers
from tankloop.tuner.methods.options import ControllerKind, DecouplerKind, Options
from tankloop.tuner.methods.paired import pair
from tankloop.tuner.methods.sequential import require_offered
from tankloop.window import open_window

if TYPE_CHECKING:
    from matplotlib.figure import Figure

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
    _profile: Profile | None = field(default=None, repr=False, compare=False)

    def __repr__(self) -> str:
        return f"<Autotuned {self.plant.name}, after {self.duration:.0f} s>"

    @cached_property
    def record(self) -> Record:
        """The samples and events, such as `tuned.record["level1"]`."""
        return self._read()

    def plot(self) -> "Figure":
        """The levels and the actuators, from the first pulse to the confirmation."""
        from tankloop.reporting.notebook import record_figure  # matplotlib is slow to import

        return record_figure(self.record, self._profile)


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
    rig, levels = load_target(target), numbers("at", at)
    set_up_for = partial(set_up, rig, sim=sim, speed=speed, port=port, gui=gui, seed=seed)
    if isinstance(rig, Plant):
        point = rig.operating_point
        levels = levels or (point.outputs if point else (0.0,) * rig.shape[0])
        setup = set_up_for(period=period_for(rig) if period is None else period)
        setup = replace(setup, profile=stand_in(rig, levels, setup.profile))
    else:
        setup = set_up_for(period=period)
    task = task_for(setup.profile, levels, numbers("band", band))
    method = choice("method", method, _Method)
    options = Options(
        ms=ms,
        decoupler=choice("decoupler", decoupler, DecouplerKind),
        controller=choice("controller", controller, ControllerKind),
    )
    if setup.plant and method == "sequential":  # a plant file's order is meant, as for `tune`
        require_suited(method, setup.plant)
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
    return Autotuned(*found, session.folder, session.record, setup.profile)


def plan_for(task: Task, method: str, options: Options) -> Maker[Tuned]:
    """Options that the method cannot take are refused here, before anything moves."""
    require_used(method, options)
    if method == "optimal":
        return partial(autotune_plan, task, partial(cautious_design, options))
    if options.ms:
        raise InputError("--ms is for the method optimal: the sequential rules have no such knob.")
    require_offered(options.decoupler or "forward", options.cancel, task.size)
    return partial(sequential_autotune_plan, task, options)


def _named(plant: Plant, design: Design, setup: Setup) -> Tuned:
    assert plant.operating_point
    name = f"{setup.profile.name or 'rig'} at {listed(plant.operating_point.outputs)}"
    tested = {"autotuned": "in simulation" if setup.simulated else "on the rig"}
    plant = plant.changed(name=name, origin=tested)
    design = design.changed(name=f"{design.origin.get('method', 'design')} for {name}")
    return plant, design.made_for(plant, setup.profile.period)
