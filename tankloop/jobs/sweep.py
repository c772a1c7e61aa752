"""Rehearse a design on many seeded variations of a rig's twin."""

from collections.abc import Callable
from typing import Any

from tankloop.assembly.run import prepare_run
from tankloop.config.design import Design
from tankloop.config.errors import warn
from tankloop.config.experiment import Experiment
from tankloop.config.files import PathLike, load
from tankloop.config.profile import Profile
from tankloop.config.variation import varied
from tankloop.runtime.sweep import Sweep, require_options, swept


def sweep(
    rig: Profile | PathLike,
    design: Design | PathLike | Any | None,
    experiment: Experiment | PathLike,
    out: PathLike | None = None,
    *,
    runs: int = 100,
    spread: float = 20.0,
    seed: int = 0,
    period: float | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[str], None] | None = None,
) -> Sweep:
    """Rehearse with the seeds from `seed` on, each moving the twin's sizes by up to `spread` %.

    The work goes to `jobs` local processes (one for each core by default), or to the Dask
    scheduler at an address. The results do not depend on which.
    """
    require_options(runs, jobs, scheduler)
    varied(load(rig, Profile), spread, seed)  # refuses here what every worker would refuse
    plan = prepare_run(rig, design, experiment, sim=True, period=period)
    for warning in plan.warnings:
        warn(warning)
    return swept(plan, spread, range(seed, seed + runs), out, jobs, scheduler, progress)
