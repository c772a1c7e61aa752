"""A run from what the user named: the runtime's checks, the tuner's warnings and the window."""

from dataclasses import replace
from typing import Any

from tankloop.config.design import Design
from tankloop.config.errors import warn
from tankloop.config.experiment import Experiment
from tankloop.config.files import PathLike, load
from tankloop.config.plant import Plant
from tankloop.config.profile import Profile
from tankloop.runtime.own_controller.source import load_control
from tankloop.runtime.preparation import PreparedRun, copies_of, prepared, with_spread
from tankloop.runtime.run import RunResult, conduct
from tankloop.runtime.session.outcome import Outcome
from tankloop.runtime.session.session import Session
from tankloop.runtime.session.setup import set_up
from tankloop.tuner.linear_models import target_of
from tankloop.tuner.run_warnings import RunRig, run_warnings
from tankloop.tuner.sampling_period import default_period
from tankloop.window import open_window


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
    return conduct(plan, session_for(plan, out, progress))


def session_for(plan: PreparedRun, out: PathLike | None, progress: bool) -> Session:
    """Not opened yet. The plan's warnings are given now, before anything moves."""
    for warning in plan.warnings:
        warn(warning)
    panel = open_window if plan.setup.gui else None
    return Session(
        plan.setup, out, copies=plan.copies, design=plan.design, progress=progress, open_panel=panel
    )
