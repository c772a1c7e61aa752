"""A model's step responses, in open loop or under one design or several."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.figure import Figure

from tankloop.config.plant import Plant
from tankloop.config.value import SECONDS_IN
from tankloop.config.wording import headed
from tankloop.reporting.figures.sheet import (
    REFERENCE,
    Chart,
    Style,
    clipped,
    letters_across,
    name_axis,
    portions,
    series,
    sheet,
    trace,
)
from tankloop.rig.simulated.linear import LinearRig
from tankloop.tuner.analysis.assessment import Curves
from tankloop.tuner.analysis.elements import corners, flat, longest_delay
from tankloop.tuner.analysis.scores import Scores

STAMP = "MODEL"

_LINEAR = "Signals are changes from the operating point, and no actuator saturates."
_STEPS_PER_FIGURE = 4
_TIME_CONSTANTS, _POINTS = 5, 500  # of a step in open loop


@dataclass(frozen=True)
class ChartedDesign:
    """A stable design. `per_unit` turns its frequencies into those of the chart."""

    label: str
    style: Style
    scores: Scores
    curves: Curves | None = None  # a user's own controller has none
    per_unit: float = 1.0


def response_charts(plant: Plant, candidates: Sequence[ChartedDesign]) -> Iterator[Chart]:
    """A column for each step, taken alone."""
    for name, steps in portions("setpoint-steps", range(plant.shape[0]), _STEPS_PER_FIGURE):
        figure = step_figure(plant, candidates, steps, is_load=False)
        yield Chart(name, f"A unit step on each set point. {_LINEAR}", figure)
    for name, steps in portions("load-steps", range(plant.shape[1]), _STEPS_PER_FIGURE):
        figure = step_figure(plant, candidates, steps, is_load=True)
        yield Chart(name, f"A unit load on each input. {_LINEAR}", figure)


def step_figure(
    plant: Plant, candidates: Sequence[ChartedDesign], steps: Sequence[int], is_load: bool
) -> Figure:
    outputs, inputs = plant.output_names, plant.input_names
    legend = [*((each.label, each.style) for each in candidates), ("set point", REFERENCE)]
    n = len(outputs)
    heights = [max(2.1 / n, 0.8)] * n + [max(1.3 / n, 0.6)] * n
    figure, grid = sheet(heights, len(steps), legend, stamp=STAMP, titled=True)
    end = _horizon(candidates, is_load)
    rest = [-0.04 * end, 0.0]
    for column, step in zip(zip(*grid, strict=True), steps, strict=True):
        for each in candidates:
            found = each.scores.responses
            kinds = (
                (found.load_outputs, found.load_inputs)
                if is_load
                else (found.outputs, found.inputs)
            )
            shown = slice(np.searchsorted(found.time, end) + 1)
            signals = np.hstack([kind[shown, :, step] for kind in kinds])
            for axes, values in zip(column, signals.T, strict=True):
                trace(
                    axes, np.append(rest, found.time[shown]), np.append([0, 0], values), each.style
                )
        for output, axes in enumerate(column[:n]):
            goal = float(output == step and not is_load)
            axes.plot([*rest, 0, end], [0, 0, goal, goal], **REFERENCE)
            if not is_load:  # or a decoupled output's rounding errors would fill its panel
                axes.set_ylim(min(axes.get_ylim()[0], -0.1), max(axes.get_ylim()[1], 1.1))
        title = f"Load on {inputs[step]}" if is_load else f"Step on {outputs[step]}"
        column[0].set_title(clipped(title, letters_across(column[0])))
        column[-1].set(xlabel=headed("time", plant.time_unit), xlim=(rest[0], end))
    for row, name in zip(grid, (*outputs, *inputs), strict=True):
        name_axis(row[0], name)
    return figure


def open_loop_figure(plant: Plant, stamp: str) -> Figure:
    rows, columns = plant.shape
    elements = list(flat(plant.g))
    end = _TIME_CONSTANTS / min(corners(elements), default=1.0) + longest_delay(elements)
    time, seconds = np.linspace(0, end, _POINTS + 1), SECONDS_IN[plant.time_unit]
    figure, grid = sheet([max(3.0 / rows, 0.8)] * rows, columns, [], stamp=stamp, titled=True)
    for step, column, name in zip(
        np.eye(columns), zip(*grid, strict=True), plant.input_names, strict=True
    ):
        rig = LinearRig(plant.changed(operating_point=None), seconds * end / _POINTS)
        rig.write(step.tolist())
        outputs = np.array([rig.read(moment * seconds) for moment in time])
        for axes, values in zip(column, outputs.T, strict=True):
            trace(axes, time, values, series(0))
        column[0].set_title(f"Step on {name}, in open loop")
        column[-1].set_xlabel(headed("time", plant.time_unit))
    for row, name in zip(grid, plant.output_names, strict=True):
        name_axis(row[0], name)
    return figure


def _horizon(candidates: Sequence[ChartedDesign], is_load: bool) -> float:
    """Long enough for most designs to settle, so that one slow design does not squeeze the rest."""
    settling = [
        max(step.settling for step in (each.scores.loads if is_load else each.scores.setpoints))
        for each in candidates
    ]
    known = min(float(each.scores.responses.time[-1]) for each in candidates)
    return min(1.6 * float(np.median(settling)), known) or known
