"""Run an experiment on hardware, on a twin or on a linear plant."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from tankloop.config.design import Design
from tankloop.config.errors import warn
from tankloop.config.event_text import spill_text
from tankloop.config.experiment import Experiment
from tankloop.config.files import PathLike, load
from tankloop.config.plant import Plant
from tankloop.config.profile import Profile
from tankloop.runtime.own_controller.source import load_control
from tankloop.runtime.preparation import PreparedRun, copies_of, prepared, with_spread
from tankloop.runtime.recorded_errors import record_on_error
from tankloop.runtime.run import RunResult, conduct
from tankloop.runtime.session.outcome import Outcome
from tankloop.runtime.session.session import Session
from tankloop.runtime.session.setup import set_up
from tankloop.tuner.linear_models import target_of
from tankloop.tuner.run_warnings import RunRig, run_warnings
from tankloop.tuner.sampling_period import default_period
from tankloop.window import open_window

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Run(RunResult):
    """How a run ended, its scores and its record."""

    def plot(self) -> "Figure":
        """Levels, set points and actuators over the whole run."""
        from tankloop.reporting.notebook import record_figure

        return record_figure(self.record, self._profile)


def run(
    target: Profile | Plant | PathLike,
    design: Design | PathLike | Any | None,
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

    In a design's place may stand None for open loop, or a controller of your own. A rig profile
    drives its hardware unless `sim` is set. A trip raises `RigError`, which has the `record`.
    However the run ends, the safe values are written first. `seed` and `spread` replay one run of
    a sweep.
    """
    options = {"sim": sim, "speed": speed, "port": port, "gui": gui}
    plan = prepare_run(
        target, design, experiment, period=period, seed=seed, spread=spread, **options
    )
    session = _session(plan, out, progress)
    with record_on_error(session):
        result, outcome = conduct(plan, session)
        if result.spilled:
            warn(f"a tank overflowed. {spill_text(result.spilled, plan.setup.profile)}")
        outcome.check()
    return Run(**vars(result))


def prepare_run(
    target: Profile | Plant | PathLike,
    design: Any,
    experiment: Experiment | PathLike,
    *,
    period: float | None = None,
    seed: int | None = None,
    spread: float | None = None,
    **options: Any,
) -> PreparedRun:
    """`options` are the others of `set_up`."""
    rig, control, steps = target_of(target), load_control(design), load(experiment, Experiment)
    chosen = control if isinstance(control, Design) else None
    if spread is not None:
        target = rig = with_spread(rig, spread, seed, options.get("sim", False))
    if isinstance(rig, Plant) and period is None:
        period = default_period(rig, chosen, steps.in_unit("s").duration)
    setup = set_up(rig, period=period, seed=seed, **options)
    plan = prepared(setup, control, steps, experiment)
    setpoints = plan.planned("setpoint", [sensor.name for sensor in setup.profile.controlled])
    foreseen = run_warnings(RunRig(setup.profile, setup.plant, setup.simulated), chosen, setpoints)
    return replace(
        plan,
        copies=copies_of(plan, rig if hasattr(target, "ninputs") else target, design, experiment),
        warnings=(*foreseen, *plan.clipped_signals()),
    )


def carry_out(
    plan: PreparedRun, out: PathLike | None, progress: bool = False
) -> tuple[RunResult, Outcome]:
    """A trip is returned, not raised."""
    return conduct(plan, _session(plan, out, progress))


def _session(plan: PreparedRun, out: PathLike | None, progress: bool) -> Session:
    for warning in plan.warnings:
        warn(warning)
    panel = open_window if plan.setup.gui else None
    return Session(
        plan.setup, out, copies=plan.copies, design=plan.design, progress=progress, open_panel=panel
    )
