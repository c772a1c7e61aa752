"""The tuning methods, and any designs of the user's, scored on one test."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from tankloop.config.design import Design
from tankloop.config.errors import (
    InputError,
    TankloopError,
    TankloopWarning,
    UntrustworthyError,
    warn,
)
from tankloop.config.plant import Plant
from tankloop.config.transfer import Transfer
from tankloop.config.value import TimeUnit
from tankloop.tuner.analysis.assessment import Curves, curves
from tankloop.tuner.analysis.checks import obstacle, require_tunable, weaknesses
from tankloop.tuner.analysis.frequency import FrequencySweep, Peaks
from tankloop.tuner.analysis.loop import ClosedLoop
from tankloop.tuner.analysis.nyquist import stability
from tankloop.tuner.analysis.scores import Scores, StepTimes, require_timing, score, timing
from tankloop.tuner.analysis.wording import short
from tankloop.tuner.design import design_for
from tankloop.tuner.linear_models import LinearModels
from tankloop.tuner.methods.options import Options

_MERITS = {
    "iae": "Follows set points best",
    "load_iae": "Rejects loads best",
    "travel": "Moves the actuators least",
}
_EQUAL_MS = 1.1  # the ratio within which two designs count as equally robust


@dataclass(frozen=True)
class Entry:
    """One method or design. If `failure` is not empty it says why there are no figures."""

    name: str
    failure: str = ""
    notes: tuple[str, ...] = ()
    peaks: Peaks | None = None
    scores: Scores | None = None
    design: Design | None = None
    curves: Curves | None = field(default=None, repr=False)


@dataclass(frozen=True)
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
    checked = [_checked(entry, plant) for entry in given]
    require_timing(plant.shape[0], steps, end)

    tuned = [_tuned(name, models.plant, options, progress) for name in names]
    entries = [*tuned, *checked]
    loops = [ClosedLoop(plant, e.design) for e in entries if e.design and not e.failure]
    if not loops:
        reasons = [f"{entry.name}: {entry.failure}" for entry in entries]
        raise UntrustworthyError("\n".join(["there is no stable design to compare.", *reasons]))
    test = timing(loops, steps, end)
    scored = tuple(_scored(entry, plant, uncertainty, test) for entry in entries)
    return Comparison(
        plant.name,
        plant.time_unit,
        options.ms,
        uncertainty,
        test,
        scored,
        _verdict(scored),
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
    rows = [(e.name, e.scores, e.peaks) for e in entries if e.scores and e.peaks]
    if len(rows) == 1:
        return f"Only {rows[0][0]} has figures, so there is nothing to rank."
    lines = []
    for figure, merit in _MERITS.items():
        name, _, peaks = min(rows, key=lambda row: getattr(row[1], figure))
        price = f"Ms = {short(peaks.ms)}, noise gain = {short(peaks.noise_gain)}"
        lines.append(f"{merit}: {name} ({price}).")
    low, *_, high = sorted(peaks.ms for _, _, peaks in rows)
    if high > _EQUAL_MS * low:
        lines.append(f"Ms runs from {short(low)} to {short(high)}, so they are not equally robust.")
    return "\n".join(lines)
