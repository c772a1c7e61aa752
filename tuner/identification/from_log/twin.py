"""From a log and the options of `fit_twin` to a profile with a fitted twin, and its review."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from tankloop.config.errors import InputError
from tankloop.config.logs import Log
from tankloop.config.profile import Profile
from tankloop.tuner.identification import verdict
from tankloop.tuner.identification.data import Data
from tankloop.tuner.identification.from_log.options import LogOptions
from tankloop.tuner.identification.review import Review, Trace
from tankloop.tuner.identification.twin import (
    Simulator,
    TwinParameter,
    fit_parameters,
    free_run,
)
from tankloop.tuner.identification.twin.verdict import about_twin, twin_objections

_STAMP = "# The twin was fitted to "
_OUT_OF_RANGE = 0.05  # of an actuator's range


def twin_from_log(
    options: LogOptions,
    profile: Profile,
    simulator_of: Callable[[Profile, tuple[str, ...]], Simulator],
    keep: str | Sequence[str],
    free: str | Sequence[str],
    progress: Callable[[str], None],
) -> tuple[Profile, tuple[TwinParameter, ...], Review]:
    """`simulator_of` takes the profile and the names of the sensors that the log holds."""
    profile.require_twin()
    selection, log = options.selection(), options.read()
    selection = replace(
        selection,
        inputs=selection.inputs or _found(log, profile.actuator_names),
        outputs=selection.outputs or _found(log, profile.sensor_names),
    )
    recorded = selection.record(log)
    order, sensors = _actuator_order(profile, recorded), _sensors(profile, recorded)

    def on_the_rig(data: Data) -> Data:
        held = None if data.before is None else tuple(data.before[j] for j in order)
        data = replace(data, inputs=data.inputs[:, order], before=held)
        return replace(data, input_names=profile.actuator_names, output_names=sensors)

    data, simulator = on_the_rig(recorded), simulator_of(profile, sensors)
    second = options.second_record(log, selection)
    keep, free = ([words] if isinstance(words, str) else words for words in (keep, free))
    with threadpool_limits(1):
        found = fit_parameters(profile, data, simulator, keep=keep, free=free, progress=progress)
    fitted = profile.changed(twin=found.twin)
    trace, validation = Trace.of(log, data, found.predicted), None
    beyond = tuple(_range_notes(profile, data))
    notes = (*data.doubts, *beyond, *about_twin(found.parameters, trace.figures))
    objections = tuple(twin_objections(trace.figures, "the log"))
    if second:
        other = on_the_rig(second[1])
        validation = Trace.of(second[0], other, free_run(fitted, other, simulator))
        notes += tuple(verdict.about_validation(trace.figures, validation.figures))
        objections += tuple(twin_objections(validation.figures, "the second record"))
    review = Review(trace, validation, tuple(map(str, notes)), objections and objections + beyond)
    return fitted, found.parameters, review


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


def stamped(text: str, trace: Trace) -> str:
    """With a first line that says where the numbers came from, in place of an earlier one."""
    line = f"{_STAMP}{Path(trace.source).resolve().name}, with an RMSE of {trace.summary}."
    rest = re.sub(rf"\A{_STAMP}.*\n", "", text)
    return f"{''.join(filter(str.isprintable, line))}\n{rest}"
