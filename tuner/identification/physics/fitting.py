"""Fit a twin to a record, and find which of its parameters the record has anything to say about."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from config.errors import InputError, UntrustworthyError
from config.profile import Profile
from config.transfer import Floats
from config.twin import Twin
from tuner.identification import noise
from tuner.identification.data import Data
from tuner.identification.estimates import LOOSE
from tuner.identification.physics.course import Course, Simulator
from tuner.identification.physics.knobs import Knob, physical_knobs, state_knobs, turned
from tuner.identification.physics.matching import Mask, Match
from tuner.identification.prediction import judge

_CLOSE = 0.03  # of the movement: a misfit that leaves no reason to look further
_SAMPLES = 100
_OTHER_STARTS = 4
_VAGUE = 0.5  # of the likely error of the profile: an estimate that adds little to it
_OPENING = 0.05  # of a second record, which may decide its initial levels
_FEWEST = 20  # readings


@dataclass(frozen=True)
class TwinParameter:
    name: str
    before: float
    value: float
    error: float | None  # one standard error; None where the profile's value was kept
    fixed: bool  # whether the data fix it


@dataclass(frozen=True, eq=False)
class FittedTwin:
    twin: Twin  # with the profile's own levels at the start
    parameters: tuple[TwinParameter, ...]
    predicted: Floats = field(repr=False)


def fit_physics(
    profile: Profile,
    data: Data,
    simulator: Simulator,
    *,
    keep: Sequence[str] = (),
    free: Sequence[str] = (),
    progress: Callable[[str], None] = lambda message: None,
) -> FittedTwin:
    """The record's signals carry the profile's names, with the inputs in the profile's order."""
    twin = profile.require_twin()
    _check(data)
    states = state_knobs(twin, _likely_levels(twin, data, simulator))
    match = Match(twin, states + physical_knobs(profile, data, keep, free), data, simulator)
    everything = np.ones(len(match.knobs), dtype=bool)
    positions = _search(match, everything, progress)
    progress("refining the twin")
    positions = _polish(match, positions, everything)
    fitted, errors = _worth_fitting(match, positions)
    positions = _polish(match, np.where(fitted, positions, 0.0), fitted)
    errors[fitted] = _errors(_evidence(match, positions, fitted))
    parameters = tuple(map(_parameter, match.knobs, positions.tolist(), errors.tolist()))
    found = turned(twin, match.knobs, [parameter.value for parameter in parameters])
    predicted = simulator.readings(found, Course.exact(data))
    noises = {each.output: each.noise for each in judge(data, predicted)}
    return FittedTwin(_finished(found, twin, noises), parameters[len(states) :], predicted)


def predict_physics(twin: Twin, data: Data, simulator: Simulator) -> Floats:
    """A free run. The first twentieth of the record's outputs decides the initial levels."""
    _check(data)
    rows = np.flatnonzero(np.isfinite(data.outputs).any(axis=1))
    end = max(data.time[0] + _OPENING * data.duration, data.time[rows[_FEWEST - 1]])
    states = state_knobs(twin, _likely_levels(twin, data, simulator))
    match = Match(twin, states, data.between(data.time[0], end), simulator)
    positions = _polish(match, np.zeros(len(states)), np.ones(len(states), dtype=bool))
    return simulator.readings(match.twin(positions), Course.exact(data))


def _check(data: Data) -> None:
    for name, readings in zip(data.output_names, data.outputs.T, strict=True):
        if (count := np.isfinite(readings).sum()) < _FEWEST:
            raise InputError(f"{name} has {count} readings, but a twin needs at least {_FEWEST}.")
        if np.nanmin(readings) == np.nanmax(readings):
            raise UntrustworthyError(f"{name} never changes, so there is nothing to fit.")


def _likely_levels(twin: Twin, data: Data, simulator: Simulator) -> list[float]:
    """The first readings, and for tanks without a gauge the levels that the first inputs hold."""
    held = np.tile(data.earlier_inputs, (2, 1))
    settling = Course(np.array([0, data.duration]), held, held[0], data.duration / 2000)
    levels = simulator.final_levels(twin, settling)
    for gauge in twin.gauges:
        if gauge.sensor in data.output_names:
            readings = data.outputs[:, data.output_names.index(gauge.sensor)]
            first = float(np.median(readings[np.isfinite(readings)][:3]))
            tank = twin.tank_names.index(gauge.tank)
            levels[tank] = gauge.level(first, twin.tanks[tank].height)
    return [min(max(x, 0.0), tank.height) for x, tank in zip(levels, twin.tanks, strict=True)]


def _search(match: Match, free: Mask, progress: Callable[[str], None]) -> Floats:
    """A tank that stays full or empty hides its parameters, so a poor fit gets other starts."""
    progress("fitting the twin")
    found = [match.descend(np.zeros(len(free)), free, steps=15, tolerance=1e-2)]
    for number, start in enumerate(_other_starts(match, found), 2):
        progress(f"fitting the twin, start {number} of {_OTHER_STARTS + 1}")
        found.append(match.descend(start, free, steps=12, tolerance=1e-2))
    return min(found, key=match.misfit)


def _other_starts(match: Match, found: list[Floats]) -> Iterator[Floats]:
    if match.misfit(found[0]) < _CLOSE:
        return
    draws = np.random.default_rng(0).standard_normal((_SAMPLES, len(match.knobs)))
    draws[:, [knob.is_state for knob in match.knobs]] = 0.0
    for start in sorted(np.clip(draws, match.low, match.high), key=match.misfit)[:_OTHER_STARTS]:
        if match.misfit(found[-1]) >= _CLOSE:
            yield start


def _polish(match: Match, positions: Floats, free: Mask) -> Floats:
    for _ in range(2):
        match.correct(positions)
        positions = match.descend(positions, free, steps=25)
    return positions


def _evidence(match: Match, positions: Floats, free: Mask) -> list[tuple[Floats, Floats]]:
    """For each output, its Jacobian and the spectrum of its noise."""
    slopes, residual = match.slopes(positions, free), match.residual(positions)
    return [(slopes[:, i], noise.spectrum(left, slopes[:, i])) for i, left in enumerate(residual.T)]


def _errors(evidence: list[tuple[Floats, Floats]]) -> Floats:
    return np.asarray(np.linalg.norm(noise.error_factor(evidence), axis=1))


def _worth_fitting(match: Match, positions: Floats) -> tuple[Mask, Floats]:
    """Each knob in turn, if the data see it apart from those that were taken before it.

    With that go the errors, which are NaN where the data say next to nothing.
    """
    evidence = _evidence(match, positions, np.ones(len(positions), dtype=bool))
    taken = np.array([knob.is_state for knob in match.knobs])
    errors = np.full(len(taken), np.nan)
    for index in np.flatnonzero(~taken):
        taken[index] = True
        error = _errors([(slopes[:, taken], spectrum) for slopes, spectrum in evidence])[-1]
        seen, move = error < _VAGUE, abs(positions[index])
        taken[index] = move > 2 * error if match.knobs[index].is_trusted else seen or move > error
        errors[index] = error if seen else np.nan
    return taken, errors


def _parameter(knob: Knob, position: float, error: float) -> TwinParameter:
    if np.isnan(error):
        return TwinParameter(knob.name, knob.start, knob.start, None, fixed=False)
    value, error = knob.value(position), error * knob.slope(position)
    # A number that may be zero need only be known well beside its likely size.
    size = max(abs(value), knob.spread) if knob.limits else abs(value)
    value = round(value, 3 - int(np.floor(np.log10(size)))) if position else knob.start
    return TwinParameter(knob.name, knob.start, value, error, error <= LOOSE * size)


def _finished(found: Twin, twin: Twin, noises: dict[str, float]) -> Twin:
    """Validated, with the measured noise, and starting from the profile's own levels."""
    data = found.model_dump()
    for tank, own in zip(data["tanks"], twin.tanks, strict=True):
        tank["level"] = min(own.level, tank["height"])
    for pump in data["pumps"]:
        pump["to"] = {tank: round(share, 9) for tank, share in pump["to"].items()}
    for gauge in data["gauges"]:
        if gauge["sensor"] in noises:
            gauge["noise"] = float(f"{noises[gauge['sensor']]:.2g}")
    return Twin.from_data(data)
