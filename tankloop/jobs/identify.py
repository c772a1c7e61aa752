"""A linear plant from a log."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import cast, get_args

from threadpoolctl import threadpool_limits

from tankloop.config.errors import InputError
from tankloop.config.files import PathLike, dumps
from tankloop.config.logs import Log, read_log
from tankloop.config.logs.log import Key
from tankloop.config.plant import Plant
from tankloop.reporting.fit_destination import Destination
from tankloop.tuner.identification import Data, Parameter, Start, fit, judge, predict, verdict
from tankloop.tuner.identification.records import Trace, choice, keys, second_record, spelling_of
from tankloop.tuner.identification.selection import Selection


@dataclass(frozen=True)
class Identification:
    plant: Plant  # in seconds
    parameters: tuple[Parameter, ...]
    fit: Trace
    validation: Trace | None
    notes: tuple[str, ...]  # what the data leave open, in plain words
    path: Path | None


def identify(
    log: PathLike,
    out: PathLike | None = None,
    *,
    inputs: Key | Sequence[Key] = (),
    outputs: Key | Sequence[Key] = (),
    time: Key | None = None,
    period: float | None = None,
    time_unit: str | None = None,
    before: Sequence[float] | None = None,
    span: Sequence[float] | None = None,
    start: str | None = None,
    order: int | None = None,
    at: Sequence[float] | None = None,
    validate: PathLike | None = None,
    validate_inputs: Key | Sequence[Key] = (),
    validate_outputs: Key | Sequence[Key] = (),
    encoding: str | None = None,
    decimal: str | None = None,
    dates: str | None = None,
    plot: PathLike | None = None,
    overwrite: bool = False,
) -> Identification:
    """Fit transfer functions to a run folder, a text file or a .mat file, and save them in `out`.

    Columns go by name, or by number from 1. A model that the inputs do not explain, or that fails
    on the second record, raises `UntrustworthyError`.
    """
    destination = Destination(out, plot, overwrite, [log, validate or log])
    spelling = spelling_of(encoding, decimal, dates)
    selection = Selection(keys(inputs), keys(outputs), time, period, time_unit, before, span)
    begins = choice(start or "auto", "--start", get_args(Start))
    source = read_log(log, spelling)
    if span is None and source.hints.span:  # an autotune's tests, fitted as it fitted them
        selection, begins = replace(selection, span=source.hints.span), begins if start else "free"
    data = replace(selection, lead_in=begins == "free").record(source)
    selection = replace(
        selection,
        inputs=selection.inputs or source.hints.inputs,
        outputs=selection.outputs or source.hints.outputs,
    )
    second = second_record(
        source, selection, spelling, validate, keys(validate_inputs), keys(validate_outputs)
    )
    if at is None and source.hints.at.keys() >= set(data.output_names):
        at = [source.hints.at[name] for name in data.output_names]
    with threadpool_limits(1):
        model = fit(data, start=cast(Start, begins), order=order, at=at)
    trace, notes, objections = (
        Trace.of(source, data, model.predicted),
        model.notes,
        model.objections,
    )
    validation = None
    if second:
        validation = Trace.of(*second, predict(model.plant, second[1]))
        notes += tuple(verdict.doubts(trace.figures, validation.figures))
        objections += tuple(_failures(model.plant, *second))
    destination.review(trace, validation, objections)
    plant = model.plant.changed(
        name=f"fitted to {Path(log).resolve().name}", origin=_origin(trace, validation)
    )
    destination.write(dumps(plant, "\n".join(notes)))
    return Identification(plant, model.parameters, trace, validation, notes, destination.out)


def _failures(plant: Plant, log: Log, data: Data) -> Iterator[str]:
    """A shifted level, as on another day, is no reason to refuse a model of the changes."""
    for each in judge(data, predict(plant, data, offset=True)):
        if each.rmse != each.rmse:
            raise InputError(f"{log.source}: {each.output} has no readings to validate on.")
        if verdict.explained(each) < verdict.NO_FIT and each.rmse > 2 * each.noise:
            yield (
                f"The model fails on {each.output} in the second record "
                f"(fit {each.fit_percent:.0f}%). Check that both come from one rig and its columns."
            )


def _origin(fit: Trace, validation: Trace | None) -> dict[str, object]:
    traces = {"rmse": fit, "validation_rmse": validation}
    return {"method": "identify"} | {
        key: [float(f"{each.rmse:.3g}") for each in trace.figures]
        for key, trace in traces.items()
        if trace
    }
