"""A twin fitted to one record, and run freely through another."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from tankloop.config.arrays import Floats
from tankloop.config.digits import significant
from tankloop.config.profile import Profile
from tankloop.config.twin import Twin
from tankloop.tuner.identification.data import Data
from tankloop.tuner.identification.estimates import LOOSE
from tankloop.tuner.identification.prediction import judge
from tankloop.tuner.identification.readings import require_readings
from tankloop.tuner.identification.twin.matching import Match
from tankloop.tuner.identification.twin.parameters import (
    FreeParameter,
    physical_parameters,
    scale_parameter,
    state_parameters,
    with_values,
)
from tankloop.tuner.identification.twin.playback import Playback, Simulator
from tankloop.tuner.identification.twin.pruning import pruned
from tankloop.tuner.identification.twin.search import search

_OPENING = 0.05  # of a second record, which may decide its initial levels
_EMPTY = 0.02  # of a tank's height
_FEWEST = 20  # readings


@dataclass(frozen=True)
class TwinParameter:
    name: str
    before: float
    value: float
    error: float | None  # one standard error; None where the data leave the value open
    fixed: bool  # whether the data fix it


@dataclass(frozen=True, eq=False)
class FittedTwin:
    twin: Twin  # with the profile's own levels at the start
    parameters: tuple[TwinParameter, ...]
    predicted: Floats = field(repr=False)


def fit_parameters(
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
    data = _prepared(profile, data)
    states = state_parameters(twin, _likely_levels(twin, data, simulator))
    parameters = physical_parameters(profile, data, keep, free)
    match, scale = (
        Match(twin, states + parameters, data, simulator),
        scale_parameter(profile, data, parameters),
    )
    loose = np.array([parameter != scale for parameter in match.parameters])
    positions = search(match, loose, progress)
    progress("refining the twin")
    positions, errors = pruned(match, match.polish(positions, loose), loose)
    fitted = tuple(map(_parameter, match.parameters, positions.tolist(), errors.tolist()))
    found = with_values(twin, match.parameters, [parameter.value for parameter in fitted])
    predicted = simulator.readings(found, Playback.exact(data))
    noises = {each.output: each.noise for each in judge(data, predicted)}
    return FittedTwin(_finished(found, twin, noises), fitted[len(states) :], predicted)


def free_run(profile: Profile, data: Data, simulator: Simulator) -> Floats:
    """A free run. The first twentieth of the record's outputs decides the initial levels."""
    twin, data = profile.require_twin(), _prepared(profile, data)
    rows = np.flatnonzero(np.isfinite(data.outputs).any(axis=1))
    end = max(data.time[0] + _OPENING * data.duration, data.time[rows[_FEWEST - 1]])
    states = state_parameters(twin, _likely_levels(twin, data, simulator))
    match = Match(twin, states, data.between(data.time[0], end), simulator)
    positions = match.polish(np.zeros(len(states)), match.states)
    return simulator.readings(match.twin(positions), Playback.exact(data))


def _prepared(profile: Profile, data: Data) -> Data:
    """Checked. Where a record starts with empty tanks, the pumps were off until then."""
    for name, readings in zip(data.output_names, data.outputs.T, strict=True):
        require_readings(name, readings, _FEWEST, "a twin")
    twin = profile.require_twin()
    empty = all(x < _EMPTY * twin.tanks[k].height for k, x in _first_levels(twin, data).items())
    return replace(data, before=profile.safe_values) if empty and data.before is None else data


def _first_levels(twin: Twin, data: Data) -> dict[int, float]:
    """By the number of each tank that the record has readings of."""
    levels = {}
    for gauge in twin.gauges:
        if gauge.sensor in data.output_names:
            readings = data.outputs[:, data.output_names.index(gauge.sensor)]
            first = float(np.median(readings[np.isfinite(readings)][:3]))
            tank = twin.tank_names.index(gauge.tank)
            levels[tank] = gauge.level(first, twin.tanks[tank].height)
    return levels


def _likely_levels(twin: Twin, data: Data, simulator: Simulator) -> list[float]:
    """The first readings, and for tanks without a gauge the levels that the first inputs hold."""
    held = np.tile(data.earlier_inputs, (2, 1))
    settling = Playback(np.array([0, data.duration]), held, held[0], data.duration / 2000)
    levels = dict(enumerate(simulator.final_levels(twin, settling))) | _first_levels(twin, data)
    return [min(max(levels[k], 0.0), tank.height) for k, tank in enumerate(twin.tanks)]


def _parameter(parameter: FreeParameter, position: float, error: float) -> TwinParameter:
    value, error = parameter.value(position), error * parameter.slope(position)
    # A number that may be zero need only be known well beside its likely size.
    size = max(abs(value), parameter.spread) if parameter.limits else abs(value)
    fixed = error <= LOOSE * size
    if not position:
        return TwinParameter(
            parameter.name, parameter.start, parameter.start, error if fixed else None, fixed
        )
    digits = (3 if parameter.limits else 4) - int(np.floor(np.log10(size)))
    known = None if np.isnan(error) else error
    return TwinParameter(parameter.name, parameter.start, round(value, digits), known, fixed)


def _finished(found: Twin, twin: Twin, noises: dict[str, float]) -> Twin:
    """Validated, with the measured noise, and starting from the profile's own levels."""
    data = found.model_dump()
    for tank, own in zip(data["tanks"], twin.tanks, strict=True):
        tank["level"] = min(own.level, tank["height"])
    for pump in data["pumps"]:
        pump["to"] = {tank: round(share, 9) for tank, share in pump["to"].items()}
    for gauge in data["gauges"]:
        if gauge["sensor"] in noises:
            gauge["noise"] = significant(noises[gauge["sensor"]], 2)
    return Twin.from_data(data)
