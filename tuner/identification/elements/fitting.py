"""A plant from a record: an output-error fit of each output to all the inputs."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from tankloop.config.arrays import Floats
from tankloop.config.digits import significant
from tankloop.config.errors import InputError, UntrustworthyError
from tankloop.config.plant import OperatingPoint, Plant
from tankloop.config.transfer import ZERO, Transfer
from tankloop.tuner.identification import verdict
from tankloop.tuner.identification.data import Data
from tankloop.tuner.identification.elements.forms import MAX_LAGS
from tankloop.tuner.identification.elements.integrating import balancing_move, shared_slopes
from tankloop.tuner.identification.elements.output_model import (
    OutputModel,
    Start,
    early_inputs,
    fit_output,
)
from tankloop.tuner.identification.elements.row_estimates import RowEstimates
from tankloop.tuner.identification.estimates import Parameter
from tankloop.tuner.identification.fitted_model import Fit
from tankloop.tuner.identification.prediction import judge
from tankloop.tuner.identification.readings import require_readings, without_spikes

_PROMPT = 0.1  # of the record


def fit(
    data: Data,
    *,
    start: Start = "auto",
    order: int | None = None,
    at: Sequence[float] | None = None,
    feedback: bool = False,
) -> Fit:
    """Fit the whole record, with a free offset for each output.

    `start` says whether the plant was at rest before the first row; "auto" assumes so unless
    the data deny it, and "first" takes the first reading for the output at rest. `order` fixes
    the number of lags in each element. `at` gives the outputs of the operating point; without
    it, that is where the mean inputs lead. With `feedback` a noise model is fitted too.
    """
    _check(data, start, order, at)
    moving = np.flatnonzero(data.input_spans).tolist()
    active = replace(
        data,
        inputs=data.inputs[:, moving],
        input_names=tuple(data.input_names[j] for j in moving),
        before=data.before and tuple(data.earlier_inputs[moving]),
    )
    outputs = [
        fit_output(
            replace(active, outputs=readings, output_names=(name,)), start, order, feedback=feedback
        )
        for name, readings in zip(data.output_names, data.outputs.T, strict=True)
    ]
    parameters = discounted(data, _parameters(data, moving, outputs))
    predicted = np.column_stack([output.predicted for output in outputs])
    figures = judge(data, predicted)
    plant = _plant(data, moving, [output.estimates for output in outputs], at)
    unmoved = [n for n, output in zip(data.output_names, outputs, strict=True) if not output.moved]
    objections = tuple(verdict.objections(figures, unmoved))
    return Fit(plant, parameters, figures, tuple(_notes(data, outputs)), objections, predicted)


def _check(data: Data, start: Start, order: int | None, at: Sequence[float] | None) -> None:
    if order is not None and order not in range(1, MAX_LAGS + 1):
        raise InputError(f"--order takes 1 to {MAX_LAGS} lags, not {order}.")
    if at is not None and not (len(at) == len(data.output_names) and np.isfinite(at).all()):
        raise InputError(f"--at needs one value for each of {', '.join(data.output_names)}.")
    fewest = 2 * (2 + len(data.input_names) * (2 + (order or 1)))
    for name, raw in zip(data.output_names, data.outputs.T, strict=True):
        require_readings(name, without_spikes(raw), fewest, "a fit")
    if start == "free" and data.input_spans.any() and all(early_inputs(data)):
        raise UntrustworthyError(
            "the inputs move only at the start, where a free initial state would explain "
            "any response. Use --start rest, or record a second move."
        )
    if not data.input_spans.any():
        raise UntrustworthyError(
            f"no input ever moves ({', '.join(data.input_names)}), so no gain can be found. If "
            "the step came before the first row, give the earlier inputs with --before."
        )


def _parameters(data: Data, moving: list[int], outputs: list[OutputModel]) -> Iterator[Parameter]:
    for target, output in zip(data.output_names, outputs, strict=True):
        for j, source in enumerate(data.input_names):
            if j not in moving:
                yield Parameter(target, source, "gain", 0.0, np.inf, fixed=False)
                continue
            for number in output.estimates.of_path(moving.index(j)):
                yield Parameter(target, source, *number)


def discounted(data: Data, parameters: Iterable[Parameter]) -> tuple[Parameter, ...]:
    """Any later event can pass for the delayed answer to an input that moved only at the start.

    So beside other inputs its delay is never fixed. A long one spoils all of that output's model.
    """
    parameters = tuple(parameters)
    early = set(compress(data.input_names, early_inputs(data)))
    waits = [each for each in parameters if each.name == "delay" and each.input in early]
    late = [each for each in waits if each.value > _PROMPT * data.duration]
    alone = np.count_nonzero(data.input_spans) == 1
    spoilt = {each.output for each in late}
    unsure = late if alone else waits + [each for each in parameters if each.output in spoilt]
    return tuple(replace(each, fixed=False) if each in unsure else each for each in parameters)


def _notes(data: Data, outputs: list[OutputModel]) -> Iterator[str]:
    early = early_inputs(data)
    for name, span, at_once in zip(data.input_names, data.input_spans, early, strict=True):
        if not span:
            yield f"{name} never moves, so its effect is unknown. Its elements are written as 0."
        elif at_once and not all(early):
            yield (
                f"{name} moves only at the start. Its gains, and even their signs, hold only if "
                "the plant was at rest then and that move was small."
            )
    yield from filter(None, (output.note for output in outputs))
    names = [
        n for n, output in zip(data.output_names, outputs, strict=True) if output.rests_on_rest
    ]
    if names:
        yield (
            f"The gains to {verdict.listed(names)} hold only if the plant was at rest at the "
            "start, which this record cannot confirm."
        )


def _plant(
    data: Data, moving: list[int], rows: list[RowEstimates], at: Sequence[float] | None
) -> Plant:
    ramps = np.array([row.integrates for row in rows])
    fitted, errors = np.array([r.gains for r in rows]), np.array([r.gain_errors for r in rows])
    gains = np.zeros((len(rows), len(data.input_names)))
    gains[:, moving] = fitted
    gains[np.ix_(ramps, np.array(moving))] = shared_slopes(fitted[ramps], errors[ramps])
    g: list[list[Transfer]] = [[ZERO] * len(data.input_names) for _ in rows]
    for i, index in np.ndindex(fitted.shape):
        element, gain = rows[i].element(index), gains[i, moving[index]]
        same = gain == fitted[i, index]
        g[i][moving[index]] = element if same else (element * (gain / fitted[i, index])).rounded()
    plant = Plant.from_data({"inputs": data.input_names, "outputs": data.output_names, "g": g})
    return plant.changed(operating_point=_operating_point(data, rows, gains, at))


def _operating_point(
    data: Data, rows: list[RowEstimates], gains: Floats, at: Sequence[float] | None
) -> OperatingPoint:
    """An output that integrates rests at any level, but only under inputs that balance."""
    ramps = np.array([row.integrates for row in rows])
    inputs, slopes, steady = data.mean_inputs, gains[ramps], gains * ~ramps[:, None]
    if ramps.any():
        drifts = [row.drift for row in rows if row.integrates]
        inputs = data.earlier_inputs + balancing_move(slopes, drifts)
    outputs = np.array([row.offset for row in rows]) + steady @ (inputs - data.earlier_inputs)
    if at is None:
        # Nobody knows where the mean inputs lead through a gain whose very sign is open.
        unknown = ramps | [row.never_settle for row in rows]
        outputs = np.where(unknown, np.nanmedian(data.outputs, axis=0), outputs)
    else:
        outputs = np.where(ramps, at, outputs)
        move = np.linalg.lstsq(gains, np.subtract(at, outputs))[0]
        inputs, outputs = inputs + move, outputs + steady @ move
    held, levels = (tuple(significant(x, 7) for x in values) for values in (inputs, outputs))
    return OperatingPoint(inputs=held, outputs=levels)
