"""A plant from a record: an output-error fit of each output to all the inputs."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Literal

import numpy as np

from tankloop.config.arrays import Floats
from tankloop.config.errors import InputError, UntrustworthyError
from tankloop.config.plant import OperatingPoint, Plant
from tankloop.config.transfer import ZERO, Transfer
from tankloop.tuner.identification import verdict
from tankloop.tuner.identification.data import Data
from tankloop.tuner.identification.estimates import Estimates, Parameter
from tankloop.tuner.identification.prediction import Figures, judge
from tankloop.tuner.identification.projection import Projection, Solution
from tankloop.tuner.identification.readings import Blocks, without_spikes
from tankloop.tuner.identification.search import Search, advantage
from tankloop.tuner.identification.structure import MAX_LAGS

Start = Literal["auto", "free", "rest", "first"]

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
    the data deny it, and "first" takes the first reading for the output at rest. `order` fixes
    the number of lags in each element. `at` gives the outputs of the operating point; without
    it, that is where the mean inputs lead.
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
    rough = verdict.poor_fits(figures, "moves too large for a linear model")
    notes = (*_notes(data, outputs), *verdict.loose_parameters(moved), *rough)
    plant = _plant(data, g, np.array([output.estimates.offset for output in outputs]), at)
    unmoved = [
        each.output
        for each, output in zip(figures, outputs, strict=True)
        if not _is_moved(output.estimates, each)
    ]
    objections = tuple(verdict.objections(figures, unmoved))
    return Fit(plant, parameters, figures, notes, objections, predicted)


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
    readings = without_spikes(raw)
    blocks = Blocks.of(data.time, readings, _SEARCH_BLOCKS)
    baseline = float(readings[np.isfinite(readings)][0]) if start == "first" else None
    search = Search(Projection(data, blocks, at_rest=start != "free", baseline=baseline), order)
    best = search.run()
    rests_on_rest = start == "auto" and _moves_only_early(data)
    if start == "auto" and not rests_on_rest:
        other = Search(Projection(data, blocks, at_rest=False), order)
        free = other.run()
        blind = not Estimates(free, data.input_spans).fix_a_gain
        if _earns_its_place(free, best, blind=blind):
            search, best = other, free
        else:
            rests_on_rest = blind
    chosen = best if Estimates(best, data.input_spans).fix_a_gain else search.settled(best)
    readings = without_spikes(raw, chosen.problem.predict(chosen))
    blocks = Blocks.of(data.time, readings, _FINAL_BLOCKS)
    problem = Projection(data, blocks, at_rest=best.problem.at_rest, baseline=baseline)
    final = problem.refine(chosen.row, tolerance=1e-7, steps=40)
    rivalled = chosen is not best
    doubts = _spread(chosen, [(best, 1.0)] if rivalled else list(search.rivals(best)))
    estimates = Estimates(final, data.input_spans, doubts, rivalled=rivalled)
    return _Output(estimates, problem.predict(final), rests_on_rest)


def _is_moved(estimates: Estimates, figures: Figures) -> bool:
    """Slow lags and a long delay can fit mere drift roughly, but neither closely nor firmly."""
    closely = verdict.explained(figures) >= verdict.GOOD_FIT
    return estimates.fix_a_gain or (closely and estimates.show_an_effect)


def _spread(chosen: Solution, rivals: list[tuple[Solution, float]]) -> list[float]:
    """Of each gain over the forms, weighted by their odds (Buckland, Burnham and Augustin 1997)."""
    gains, odds = zip((chosen.gains, 1.0), *((s.gains, odds) for s, odds in rivals), strict=True)
    return list(np.sqrt(np.average((np.array(gains) - chosen.gains) ** 2, axis=0, weights=odds)))


def _moves_only_early(data: Data) -> bool:
    """Then the response cannot be told from that to an unknown initial state."""
    late = data.time[1:] > data.time[0] + _EARLY * data.duration
    return not np.ptp(data.inputs[:-1][late], axis=0).any()


def _earns_its_place(free: Solution, resting: Solution, *, blind: bool) -> bool:
    """A free state can mimic an early step. If it leaves the gains `blind`, rest must be absurd."""
    hopeless = resting.cost > max(4 * free.cost, 0.1**2 * resting.problem.variation)
    return advantage(free, resting) > 0 and (hopeless or not blind)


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
