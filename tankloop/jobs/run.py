"""Run an experiment on hardware, on a twin or on a linear plant."""

from typing import TYPE_CHECKING, Any

from tankloop.assembly.run import prepare_run, session_for
from tankloop.config.design import Design
from tankloop.config.errors import warn
from tankloop.config.event_text import spill_text
from tankloop.config.experiment import Experiment
from tankloop.config.files import PathLike
from tankloop.config.plant import Plant
from tankloop.config.profile import Profile
from tankloop.runtime.recorded_errors import record_on_error
from tankloop.runtime.run import RunResult, conduct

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
    session = session_for(plan, out, progress)
    with record_on_error(session):
        result, outcome = conduct(plan, session)
        if result.spilled:
            warn(f"a tank overflowed. {spill_text(result.spilled, plan.setup.profile)}")
        outcome.check()
    return Run(**vars(result))
