"""Run a design through an experiment, on hardware, on a twin or on a linear plant."""

from tankloop.config.design import Design
from tankloop.config.errors import InputError, warn
from tankloop.config.experiment import Experiment
from tankloop.config.files import PathLike, load, load_target, source_text
from tankloop.config.plant import Plant
from tankloop.config.profile import Profile
from tankloop.config.variation import varied
from tankloop.runtime.controller import Controller
from tankloop.runtime.policies.schedule import check_step
from tankloop.runtime.run import PreparedRun, Run, conduct
from tankloop.runtime.session.outcome import Outcome
from tankloop.runtime.session.session import Session
from tankloop.runtime.session.setup import set_up
from tankloop.tuner.sampling_period import default_period, slow_period_warning
from tankloop.window import open_window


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
    prepared = prepare_run(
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
    result, outcome = carry_out(prepared, out, progress)
    outcome.check()
    return result


def prepare_run(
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
) -> PreparedRun:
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
    return PreparedRun(
        setup, chosen, steps, copies, slow_period_warning(rig, chosen, setup.profile.period)
    )


def carry_out(
    prepared: PreparedRun, out: PathLike | None, progress: bool = False
) -> tuple[Run, Outcome]:
    if prepared.warning:
        warn(prepared.warning)
    session = Session(
        prepared.setup,
        out,
        copies=prepared.copies,
        design=prepared.design,
        progress=progress,
        open_panel=open_window if prepared.setup.gui else None,
    )
    return conduct(prepared, session)
