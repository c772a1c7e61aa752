"""Rehearsals on many seeded variations of a rig's twin, and what they add up to."""

import csv
import io
import math
from collections.abc import Callable, Sequence
from dataclasses import astuple, dataclass, fields, replace
from functools import partial

import numpy as np

from tankloop.config.errors import InputError
from tankloop.config.files import PathLike
from tankloop.config.plain import json_text
from tankloop.config.record import require_empty, spreadsheet_text
from tankloop.config.text import user_path, write_text
from tankloop.config.value import FORMAT
from tankloop.config.variation import varied
from tankloop.runtime import workers
from tankloop.runtime.own_controller.source import OwnController
from tankloop.runtime.preparation import PreparedRun
from tankloop.runtime.run import conduct
from tankloop.runtime.session.outcome import Ending
from tankloop.runtime.session.session import Session

SCORES = ("iae", "ise", "travel", "overshoot", "final_error")
_PERCENTILES = {"least": 0, "p5": 5, "median": 50, "p95": 95, "most": 100}
_MOST_RUNS = 1_000_000


@dataclass(frozen=True)
class Rehearsal:
    """One run of a sweep. `overshoot` (in per cent) and `final_error` are its worst step's."""

    seed: int
    ending: Ending
    duration: float  # s
    overflowed: bool
    iae: float
    ise: float
    travel: float
    overshoot: float
    final_error: float
    reason: str


@dataclass(frozen=True, repr=False)
class Sweep:
    """`scores` holds percentiles of the completed runs, since a trip cuts a run's sums short."""

    spread: float  # per cent
    period: float  # s
    trips: int
    overflows: int
    scores: dict[str, dict[str, float]]
    worst: Rehearsal
    runs: tuple[Rehearsal, ...]

    def __repr__(self) -> str:
        return (
            f"<Sweep of {len(self.runs)} runs: {self.trips} tripped, {self.overflows} overflowed>"
        )


def require_options(runs: int, jobs: int | None, scheduler: str | None) -> None:
    if not 1 <= runs <= _MOST_RUNS:
        raise InputError(f"--runs takes a number from 1 to {_MOST_RUNS}, not {runs}.")
    if scheduler is not None and jobs is not None:
        raise InputError("--jobs counts local processes, so it has no use with --scheduler.")


def swept(
    prepared: PreparedRun,
    spread: float,
    seeds: range,
    out: PathLike | None,
    jobs: int | None,
    scheduler: str | None,
    progress: Callable[[str], None] | None,
) -> Sweep:
    if isinstance(prepared.control, OwnController):
        control = prepared.control.repeatable()
        control.build(prepared.setup.profile)  # refuses here what every worker would refuse
        prepared = replace(prepared, control=control)
    folder = None if out is None else user_path(out)
    if folder:
        require_empty(folder)
        for name, text in prepared.copies.items():
            write_text(folder / name, text)

    work = partial(_rehearse, prepared, spread)
    done: list[Rehearsal] = []
    trips = 0
    for rehearsal in (
        workers.locally(work, seeds, jobs)
        if scheduler is None
        else workers.on_cluster(work, seeds, scheduler)
    ):
        done.append(rehearsal)
        trips += rehearsal.ending == "tripped"
        if progress:
            progress(f"{len(done)} of {len(seeds)} runs, {trips} tripped")
    done.sort(key=lambda rehearsal: rehearsal.seed)
    result = Sweep(
        spread=spread,
        period=prepared.setup.profile.period,
        trips=trips,
        overflows=sum(rehearsal.overflowed for rehearsal in done),
        scores=_percentiles([rehearsal for rehearsal in done if rehearsal.ending == "completed"]),
        worst=max(done, key=_badness),
        runs=tuple(done),
    )
    if folder:
        write_text(folder / "runs.csv", _table(done))
        write_text(folder / "sweep.json", json_text({"format": FORMAT} | vars(result)))
    return result


def _rehearse(prepared: PreparedRun, spread: float, seed: int) -> Rehearsal:
    setup = replace(prepared.setup, profile=varied(prepared.setup.profile, spread, seed))
    session = Session(setup, design=prepared.design, keep=False)
    run, outcome = conduct(replace(prepared, setup=setup), session)
    if outcome.signal:
        outcome.check()
    steps = run.scores.steps
    return Rehearsal(
        seed=seed,
        ending=run.ending,
        duration=run.duration,
        overflowed=run.spilled > 0,
        iae=run.scores.iae,
        ise=run.scores.ise,
        travel=run.scores.travel,
        overshoot=max((step.overshoot or 0.0 for step in steps), default=math.nan),
        final_error=max((abs(step.final_error) for step in steps), default=math.nan),
        reason=run.reason,
    )


def _badness(rehearsal: Rehearsal) -> tuple[bool, float, float]:
    """An overflow is worst, then the earliest trip, then the largest error."""
    return rehearsal.overflowed, -rehearsal.duration, np.nan_to_num(rehearsal.iae)


def _percentiles(runs: Sequence[Rehearsal]) -> dict[str, dict[str, float]]:
    return {
        score: {
            name: float(np.percentile([getattr(run, score) for run in runs], rank))
            for name, rank in _PERCENTILES.items()
        }
        for score in (SCORES if runs else ())
        if score == "travel" or not math.isnan(runs[0].iae)
    }


def _table(runs: Sequence[Rehearsal]) -> str:
    text = io.StringIO()
    table = csv.writer(text, lineterminator="\n")
    table.writerow(field.name for field in fields(Rehearsal))
    table.writerows(astuple(replace(run, reason=spreadsheet_text(run.reason))) for run in runs)
    return text.getvalue()
