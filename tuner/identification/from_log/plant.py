"""From a log and the options of `identify` to a plant and its review."""

import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import cast, get_args

from threadpoolctl import threadpool_limits

from tankloop.config.digits import significant
from tankloop.config.errors import InputError
from tankloop.config.logs import Log
from tankloop.config.plant import Plant
from tankloop.tuner.identification import verdict
from tankloop.tuner.identification.best_model import best_model
from tankloop.tuner.identification.data import Data
from tankloop.tuner.identification.elements.output_model import Start
from tankloop.tuner.identification.estimates import Parameter
from tankloop.tuner.identification.from_log.options import LogOptions
from tankloop.tuner.identification.prediction import judge, predict
from tankloop.tuner.identification.review import Review, Trace
from tankloop.tuner.option_values import Numbers, option_numbers, option_word


def plant_from_log(
    options: LogOptions, start: str | None, order: int | None, at: Numbers | None
) -> tuple[Plant, tuple[Parameter, ...], Review]:
    selection = options.selection()
    begins = option_word("--start", start or "auto", get_args(Start))
    levels = None if at is None else option_numbers("--at", at)
    log = options.read()
    hints = log.hints
    if selection.span is None and hints.span:  # an autotune's tests, fitted as it fitted them
        selection, begins = replace(selection, span=hints.span), begins if start else "free"
    selection = replace(
        selection,
        inputs=selection.inputs or hints.inputs,
        outputs=selection.outputs or hints.outputs,
    )
    data = replace(selection, lead_in=begins == "free").record(log)
    second = options.second_record(log, selection)
    if levels is None and hints.at.keys() >= set(data.output_names):
        levels = tuple(hints.at[name] for name in data.output_names)
    with threadpool_limits(1):
        model = best_model(data, start=cast(Start, begins), order=order, at=levels)
    trace, validation = Trace.of(log, data, model.predicted), None
    notes, objections = (*data.doubts, *model.notes), model.objections
    if second:
        validation = Trace.of(*second, predict(model.plant, second[1]))
        notes += tuple(verdict.about_validation(trace.figures, validation.figures))
        objections += tuple(_failures(model.plant, *second))
    plant = model.plant.changed(
        name=f"fitted to {Path(log.source).resolve().name}",
        origin=_origin(trace, validation),
        doubts=[note for note in notes if not isinstance(note, verdict.Remark)],
    )
    return plant, model.parameters, Review(trace, validation, tuple(map(str, notes)), objections)


def _failures(plant: Plant, log: Log, data: Data) -> Iterator[str]:
    """A shifted level, as on another day, is no reason to refuse a model of the changes."""
    for each in judge(data, predict(plant, data, offset=True)):
        if math.isnan(each.rmse):
            raise InputError(f"{log.source}: {each.output} has no readings to validate on.")
        if verdict.explained(each) < verdict.NO_FIT and each.rmse > 2 * each.noise:
            yield (
                f"The model fails on {each.output} in the second record "
                f"(fit {each.fit_percent:.0f}%). Check that both come from one rig and its columns."
            )


def _origin(fit: Trace, validation: Trace | None) -> dict[str, object]:
    traces = {"rmse": fit, "validation_rmse": validation}
    return {"method": "identify"} | {
        key: [significant(each.rmse, 3) for each in trace.figures]
        for key, trace in traces.items()
        if trace
    }
