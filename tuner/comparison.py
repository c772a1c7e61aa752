"""The tuning methods, and any designs of the user's, scored on one test."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from tankloop.config.design import Design
from tankloop.config.errors import (
    InputError,
    RigError,
    TankloopError,
    TankloopWarning,
    UntrustworthyError,
    warn,
)
from tankloop.config.plant import Plant
from tankloop.config.transfer import Transfer
from tankloop.config.value import TimeUnit
from tankloop.tuner.analysis.assessment import Curves, curves
from tankloop.tuner.analysis.frequency import FrequencySweep, Peaks
from tankloop.tuner.analysis.loop import ClosedLoop
from tankloop.tuner.analysis.nyquist import stability
from tankloop.tuner.analysis.scores import Scores, score
from tankloop.tuner.analysis.step_times import StepTimes, require_timing, timing
from tankloop.tuner.analysis.tunable import obstacle, require_tunable
from tankloop.tuner.analysis.weaknesses import weaknesses
from tankloop.tuner.analysis.wording import short
from tankloop.tuner.design import design_for
from tankloop.tuner.linear_models import LinearModels
from tankloop.tuner.methods.options import Options
from tankloop.tuner.simulated_scores import Simulation, plant_timing, simulated_scores

_MERITS = {
    "iae": "Follows set points best",
    "load_iae": "Rejects loads best",
    "travel": "Moves the actuators least",
}
_SIMULATED = "Its steps were simulated, so it has no Ms and nothing is known of its robustness."
_EQUAL_MS = 1.1  # the ratio within which two designs count as equally robust


@dataclass(frozen=True)
class Entry:
    """One method or design. If `failure` is not empty it says why there are no figures.

    A user's own controller has no `design`, `peaks` or `curves`.
    """

    name: str
    failure: str = ""
    notes: tuple[str, ...] = ()
    peaks: Peaks | None = None
    scores: Scores | None = None
    design: Design | None = None
    curves: Curves | None = field(default=None, repr=False)
    simulate: Simulation | None = field(default=None, repr=False, compare=False)


@dataclass(frozen=True, repr=False)
class Comparison:
    """Every entry is scored on the same test. Times and frequencies are in `time_unit`."""

    name: str
    time_unit: TimeUnit
    ms: float | None
    weight: Transfer
    timing: StepTimes
    entries: tuple[Entry, ...]
    verdict: str
    period: float | None  # a rig's, which is added to `model` as a delay
    model: Plant = field(repr=False)

    def __repr__(self) -> str:
        return f"<Comparison of {', '.join(entry.name for entry in self.entries)}>"


def comparison(
    models: LinearModels,
    given: Sequence[Entry],
    names: Sequence[str],
    options: Options,
    uncertainty: Transfer,
    steps: Sequence[float] | None,
    end: float | None,
    progress: Callable[[str], None] | None,
) -> Comparison:
    """`names` are the methods to tune with."""
    plant = models.as_run
    if not given:
        require_tunable(plant)
    elif names and (reason := obstacle(plant)):
        warn(f"only the designs given are scored, because {reason}")
        names = []
    checked = [_checked(entry, plant) if entry.design else entry for entry in given]
    require_timing(plant.shape[0], steps, end)

    tuned = [_tuned(name, models.plant, options, progress) for name in names]
    entries = [*tuned, *checked]
    loops = [ClosedLoop(plant, e.design) for e in entries if e.design and not e.failure]
    if loops or any(entry.simulate for entry in entries):
        test = timing(loops, steps, end) if loops else plant_timing(plant, steps, end)
        entries = [_scored(entry, plant, uncertainty, test) for entry in entries]
    if all(entry.failure for entry in entries):
        reasons = [f"{entry.name}: {entry.failure}" for entry in entries]
        raise UntrustworthyError("\n".join(["there is no stable design to compare.", *reasons]))
    return Comparison(
        plant.name,
        plant.time_unit,
        options.ms,
        uncertainty,
        test,
        tuple(entries),
        _verdict(entries),
        models.period,
        plant,
    )


def _checked(entry: Entry, plant: Plant) -> Entry:
    assert entry.design
    try:
        verdict = stability(plant, entry.design)
    except InputError as error:
        raise InputError(f"{entry.name}: {error}") from None
    return entry if verdict.sound else replace(entry, failure=f"unstable: {verdict.reason}.")


def _tuned(
    method: str, plant: Plant, options: Options, progress: Callable[[str], None] | None
) -> Entry:
    if progress:
        progress(method)
        options = replace(options, progress=lambda text: progress(f"{method}: {text}"))
    with warnings.catch_warnings():
        # Fragility is noted in the entry itself, as it is for the designs given.
        warnings.simplefilter("ignore", TankloopWarning)
        try:
            design = design_for(plant, method, options)
        except TankloopError as error:
            return Entry(method, failure=" ".join(str(error).split()))
    return Entry(method, notes=tuple(design.origin.get("notes", ())), design=design)


@np.errstate(all="ignore")
def _scored(entry: Entry, plant: Plant, weight: Transfer, test: StepTimes) -> Entry:
    if entry.simulate:
        try:
            scores = simulated_scores(plant, entry.simulate, test)
        except (RigError, UntrustworthyError) as error:
            return Entry(entry.name, failure=str(error))
        return Entry(entry.name, notes=(_SIMULATED,), scores=scores)
    if entry.failure or entry.design is None:
        return entry
    sweep = FrequencySweep(ClosedLoop(plant, entry.design))
    return replace(
        entry,
        notes=(*(f"Fragile: {text}." for text in weaknesses(sweep)), *entry.notes),
        peaks=sweep.peaks(weight),
        scores=score(plant, entry.design, test.steps, test.end),
        curves=curves(sweep, weight),
    )


def _verdict(entries: Sequence[Entry]) -> str:
    """Who leads on each count, and at what price: speed can be bought with Ms and with noise."""
    rows = [(e.name, e.scores, e.peaks) for e in entries if e.scores]
    if len(rows) == 1:
        return f"Only {rows[0][0]} has figures, so there is nothing to rank."
    lines = []
    for figure, merit in _MERITS.items():
        name, _, peaks = min(rows, key=lambda row: getattr(row[1], figure))
        price = peaks and f" (Ms = {short(peaks.ms)}, noise gain = {short(peaks.noise_gain)})"
        lines.append(f"{merit}: {name}{price or ''}.")
    known = sorted(peaks.ms for _, _, peaks in rows if peaks)
    if known and known[-1] > _EQUAL_MS * known[0]:
        low, high = map(short, (known[0], known[-1]))
        lines.append(f"Ms runs from {low} to {high}, so they are not equally robust.")
    return "\n".join(lines)
