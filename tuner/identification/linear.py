"""A plant from a record: an output-error fit of each output to all the inputs."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Literal

import numpy as np

from config.errors import InputError, UntrustworthyError
from config.plant import OperatingPoint, Plant
from config.transfer import ZERO, Floats, Transfer
from tuner.identification import verdict
from tuner.identification.data import Data
from tuner.identification.estimates import Estimates, Parameter
from tuner.identification.prediction import Figures, judge
from tuner.identification.projection import Problem, Regressors, Solution
from tuner.identification.readings import Blocks, without_spikes
from tuner.identification.search import Search, advantage
from tuner.identification.structure import MAX_LAGS

Start = Literal["auto", "free", "rest"]

_SEARCH_BLOCKS = 1000
_FINAL_BLOCKS = 8000
_EARLY = 0.02  # of the record


@dataclass(frozen=True, eq=False)
class Fit:
    """A model and the evidence for it."""

    plant: Plant
    parameters: tuple[Parameter, ...]
    figures: tuple[Figures, ...]
    notes: tuple[str, ...]
    objections: tuple[str, ...]  # reasons not to use the model at all
    predicted: Floats = field(repr=False)

    @property
    def gain_errors(self) -> Floats:
        errors = [parameter.error for parameter in self.parameters if parameter.name == "gain"]
        return np.reshape(errors, self.plant.shape)


@dataclass(frozen=True, eq=False)
class _Output:
    estimates: Estimates
    predicted: Floats
    rests_on_rest: bool  # the gains are known only if the record starts at rest


def fit(
    data: Data,
    *,
    start: Start = "auto",
    order: int | None = None,
    at: Sequence[float] | None = None,
) -> Fit:
    """Fit the whole record, with a free offset for each output.

    `start` says whether the plant was at rest before the first row; "auto" assumes so unless
    the data deny it. `order` fixes the number of lags in each element. `at` gives the outputs
    of the operating point; without it, that is where the mean inputs lead.
    """
    _check(data, start, order, at)
    moving = np.flatnonzero(data.input_spans).tolist()
    active = replace(
        data,
        inputs=data.inputs[:, moving],
        input_names=tuple(data.input_names[j] for j in moving),
        before=tuple(data.earlier_inputs[moving]),
    )
    outputs = [_fit_output(active, readings, start, order) for readings in data.outputs.T]
    g = [[ZERO] * len(data.input_names) for _ in outputs]
    for elements, output in zip(g, outputs, strict=True):
        for index, j in enumerate(moving):
            elements[j] = output.estimates.element(index)
    parameters = tuple(_parameters(data, moving, outputs))
    predicted = np.column_stack([output.predicted for output in outputs])
    figures = judge(data, predicted)
    moved = [parameter for parameter in parameters if parameter.input in active.input_names]
    notes = (*_notes(data, outputs), *verdict.loose_parameters(moved), *verdict.poor_fits(figures))
    plant = _plant(data, g, np.array([output.estimates.offset for output in outputs]), at)
    return Fit(
        plant, parameters, figures, notes, tuple(verdict.objections(moved, figures)), predicted
    )


def _check(data: Data, start: Start, order: int | None, at: Sequence[float] | None) -> None:
    if order is not None and not 1 <= order <= MAX_LAGS:
        raise InputError(f"--order takes 1 to {MAX_LAGS} lags, not {order}.")
    if at is not None and len(at) != len(data.output_names):
        raise InputError(f"--at needs one value for each of {', '.join(data.output_names)}.")
    fewest = 2 * (2 + len(data.input_names) * (2 + (order or 1)))
    for name, raw in zip(data.output_names, data.outputs.T, strict=True):
        readings = without_spikes(raw)
        count = np.isfinite(readings).sum()
        if count < fewest:
            raise InputError(f"{name} has {count} readings, but a fit needs at least {fewest}.")
        if np.nanmin(readings) == np.nanmax(readings):
            raise UntrustworthyError(f"{name} never changes, so there is nothing to fit.")
    if start == "free" and data.input_spans.any() and _moves_only_early(data):
        raise UntrustworthyError(
            "the inputs move only at the start, where a free initial state would explain "
            "any response. Use --start rest, or record a second move."
        )
    if not data.input_spans.any():
        raise UntrustworthyError(
            f"no input ever moves ({', '.join(data.input_names)}), so no gain can be found. If "
            "the step came before the first row, give the earlier inputs with --before."
        )


def _fit_output(data: Data, raw: Floats, start: Start, order: int | None) -> _Output:
    blocks = Blocks.of(data.time, without_spikes(raw), _SEARCH_BLOCKS)

    def search(*, at_rest: bool) -> Solution:
        return Search(Problem(data, blocks, at_rest=at_rest), order).run()

    best = search(at_rest=start != "free")
    rests_on_rest = start == "auto" and _moves_only_early(data)
    if start == "auto" and not rests_on_rest:
        best, rests_on_rest = _choose_start(data, best, search(at_rest=False))
    at_rest = best.problem.at_rest
    everywhere = Regressors(data, data.time, at_rest=at_rest)
    readings = without_spikes(raw, best.weights @ everywhere(best.row))
    final = Problem(data, Blocks.of(data.time, readings, _FINAL_BLOCKS), at_rest=at_rest)
    best = final.refine(best.row, tolerance=1e-7, steps=40)
    predicted = best.weights @ everywhere(best.row)
    return _Output(Estimates(best, data.input_spans), predicted, rests_on_rest)


def _moves_only_early(data: Data) -> bool:
    """Then the response cannot be told from that to an unknown initial state."""
    return not np.ptp(data.inputs[:-1][data.time[1:] > data.time[0] + _EARLY * data.duration], 0).any()


def _choose_start(data: Data, resting: Solution, free: Solution) -> tuple[Solution, bool]:
    """A free state can mimic an early step, so it must earn its place by a clear margin."""
    estimates = Estimates(free, data.input_spans)
    blind = not any(next(estimates.of_path(k)).fixed for k in range(len(free.row.paths)))
    hopeless = resting.cost > max(4 * free.cost, 0.05**2 * resting.problem.variation)
    if advantage(free, resting) > 0 and (hopeless or not blind):
        return free, False
    return resting, blind


def _parameters(data: Data, moving: list[int], outputs: list[_Output]) -> Iterator[Parameter]:
    for target, output in zip(data.output_names, outputs, strict=True):
        for j, source in enumerate(data.input_names):
            if j not in moving:
                yield Parameter(target, source, "gain", 0.0, np.inf, fixed=False)
                continue
            for estimate in output.estimates.of_path(moving.index(j)):
                yield Parameter(target, source, **asdict(estimate))


def _notes(data: Data, outputs: list[_Output]) -> Iterator[str]:
    for name, span in zip(data.input_names, data.input_spans, strict=True):
        if not span:
            yield f"{name} never moves, so its effect is unknown. Its elements are written as 0."
    names = [
        n for n, output in zip(data.output_names, outputs, strict=True) if output.rests_on_rest
    ]
    if names:
        yield (
            f"The gains to {verdict.listed(names)} hold only if the plant was at rest at the "
            "start, which this record cannot confirm."
        )


def _plant(
    data: Data, g: list[list[Transfer]], offsets: Floats, at: Sequence[float] | None
) -> Plant:
    plant = Plant.from_data({"inputs": data.input_names, "outputs": data.output_names, "g": g})
    inputs = data.mean_inputs
    outputs = offsets + plant.dc_gain @ (inputs - data.earlier_inputs)
    if at is not None:
        move = np.linalg.lstsq(plant.dc_gain, np.subtract(at, outputs))[0]
        inputs, outputs = inputs + move, outputs + plant.dc_gain @ move
    held, levels = (tuple(float(f"{x:.7g}") for x in values) for values in (inputs, outputs))
    return plant.changed(operating_point=OperatingPoint(inputs=held, outputs=levels))
