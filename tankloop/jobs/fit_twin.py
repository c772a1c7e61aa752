"""A twin's physical parameters from a log, written into a copy of the rig's profile."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from tankloop.config.edit import edited
from tankloop.config.errors import InputError
from tankloop.config.files import PathLike, load, source_text
from tankloop.config.logs import Log, read_log
from tankloop.config.logs.log import Key
from tankloop.config.profile import Profile
from tankloop.reporting.fit_destination import Destination
from tankloop.rig.simulated.replay import Replay
from tankloop.tuner.identification import Data, verdict
from tankloop.tuner.identification.physics import TwinParameter, fit_physics, predict_physics
from tankloop.tuner.identification.records import Trace, keys, second_record, spelling_of
from tankloop.tuner.identification.selection import Selection

_STAMP = "# The twin was fitted to "
_OUT_OF_RANGE = 0.05  # of an actuator's range


@dataclass(frozen=True)
class TwinFit:
    profile: Profile = field(repr=False)
    parameters: tuple[TwinParameter, ...]
    fit: Trace
    validation: Trace | None
    notes: tuple[str, ...]  # what the data leave open, in plain words
    path: Path | None


def fit_twin(
    log: PathLike,
    rig: Profile | PathLike,
    out: PathLike | None = None,
    *,
    inputs: Key | Sequence[Key] = (),
    outputs: Key | Sequence[Key] = (),
    time: Key | None = None,
    period: float | None = None,
    time_unit: str | None = None,
    before: Sequence[float] | None = None,
    span: Sequence[float] | None = None,
    keep: str | Sequence[str] = (),
    free: str | Sequence[str] = (),
    validate: PathLike | None = None,
    validate_inputs: Key | Sequence[Key] = (),
    validate_outputs: Key | Sequence[Key] = (),
    encoding: str | None = None,
    decimal: str | None = None,
    dates: str | None = None,
    plot: PathLike | None = None,
    overwrite: bool = False,
    progress: Callable[[str], None] = lambda message: None,
) -> TwinFit:
    """Fit the rig's twin to a log, and save the profile in `out` with its comments kept.

    Columns that bear the profile's names are found by them; others go in the profile's order.
    `keep` and `free` take words of parameters' names, such as "tank.area" or "pump1".
    """
    destination = Destination(out, plot, overwrite, [log, validate or log])
    profile = load(rig, Profile)
    profile.require_twin()
    spelling = spelling_of(encoding, decimal, dates)
    source = read_log(log, spelling)
    inputs = keys(inputs) or _found(source, profile.actuator_names)
    outputs = keys(outputs) or _found(source, profile.sensor_names)
    selection = Selection(inputs, outputs, time, period, time_unit, before, span)
    recorded = selection.record(source)
    order, sensors = _actuator_order(profile, recorded), _sensors(profile, recorded)

    def on_the_rig(data: Data) -> Data:
        held = None if data.before is None else tuple(data.before[j] for j in order)
        data = replace(data, inputs=data.inputs[:, order], before=held)
        return replace(data, input_names=profile.actuator_names, output_names=sensors)

    data, replay = on_the_rig(recorded), Replay(profile, sensors)
    second = second_record(
        source, selection, spelling, validate, keys(validate_inputs), keys(validate_outputs)
    )
    keep, free = ([words] if isinstance(words, str) else words for words in (keep, free))
    with threadpool_limits(1):
        found = fit_physics(profile, data, replay, keep=keep, free=free, progress=progress)
    fitted = profile.changed(twin=found.twin)
    trace, validation = Trace.of(source, data, found.predicted), None
    notes = [*_range_notes(profile, data), *verdict.about_twin(found.parameters, trace.figures)]
    objections = list(verdict.twin_objections(trace.figures, "the log"))
    if second:
        other = on_the_rig(second[1])
        validation = Trace.of(second[0], other, predict_physics(fitted, other, replay))
        notes += verdict.doubts(trace.figures, validation.figures)
        objections += verdict.twin_objections(validation.figures, "the second record")
    destination.review(
        trace, validation, objections and [*objections, *_range_notes(profile, data)]
    )
    if destination.out:
        destination.write(_stamped(edited(source_text(rig), fitted), trace))
    return TwinFit(fitted, found.parameters, trace, validation, tuple(notes), destination.out)


def _found(log: Log, names: Sequence[str]) -> tuple[str, ...]:
    return tuple(name for name in names if log.has(name))


def _by_name(given: Sequence[str], known: Sequence[str]) -> list[str] | None:
    folded = {name.casefold(): name for name in known}
    names = [folded[name.casefold()] for name in given if name.casefold() in folded]
    return names if len(set(names)) == len(given) else None


def _actuator_order(profile: Profile, data: Data) -> list[int]:
    """The record's input for each of the profile's actuators."""
    actuators = profile.actuator_names
    if len(data.input_names) != len(actuators):
        raise InputError(f"--inputs needs a column for each of {', '.join(actuators)}.")
    names = _by_name(data.input_names, actuators) or list(actuators)
    return [names.index(name) for name in actuators]


def _sensors(profile: Profile, data: Data) -> tuple[str, ...]:
    """The profile's sensor for each of the record's outputs."""
    controlled = [sensor.name for sensor in profile.controlled]
    for names in (
        _by_name(data.output_names, profile.sensor_names),
        controlled,
        profile.sensor_names,
    ):
        if names and len(names) == len(data.output_names):
            return tuple(names)
    raise InputError(
        f"--outputs needs a column for each of {', '.join(controlled)}, or columns that bear the "
        "names of the profile's sensors."
    )


def _range_notes(profile: Profile, data: Data) -> Iterator[str]:
    for actuator, values in zip(profile.actuators, data.inputs.T, strict=True):
        low, high = actuator.range
        if np.abs(np.clip(values, low, high) - values).max() > _OUT_OF_RANGE * (high - low):
            yield (
                f"The log drives {actuator.name} from {values.min():.4g} to {values.max():.4g}, "
                f"outside its range of {low:g} to {high:g}. Check that the units are the profile's."
            )


def _stamped(text: str, trace: Trace) -> str:
    """With a first line that says where the numbers came from, in place of an earlier one."""
    line = f"{_STAMP}{Path(trace.source).resolve().name}, with an RMSE of {trace.summary}."
    rest = re.sub(rf"\A{_STAMP}.*\n", "", text)
    return f"{''.join(filter(str.isprintable, line))}\n{rest}"
