"""Whether a record's inputs were computed from its outputs."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d

from tankloop.config.arrays import Floats
from tankloop.tuner.identification.data import Data, separate_moves
from tankloop.tuner.identification.inputs.excitation import (
    OUTSIDE,
    integral,
    is_excited,
    unexplained,
)
from tankloop.tuner.identification.readings import bridged

_MOST_ROWS = 20_000
_FEWEST_MOVES = 30
_FEWEST_SWITCHES = 10
_FEWEST_VALUES = 20  # fewer make a planned signal, which a quick plant only copies
_MOSTLY = 0.7
_SMOOTH = 0.7  # from row to row: what a signal without noise leaves is no news
_PAST = 3  # rows
_CORRELATION, _SIGNIFICANCE = 0.2, 5.0  # of an input's changes with an output's noise
_EXACT = 0.01  # of an input's movement: what a PI law may leave unexplained


@dataclass(frozen=True)
class Feedback:
    inputs: tuple[str, ...]  # computed from the outputs
    unmoved: tuple[str, ...]  # those of them that nothing from outside moved on their own


def feedback_in(data: Data) -> Feedback | None:
    rows = np.flatnonzero(np.isfinite(data.outputs).any(axis=1))
    if len(rows) < 2 * _FEWEST_MOVES:
        return None
    time, inputs = data.time[rows], data.inputs[rows]
    outputs = np.column_stack([bridged(data.time, column, time) for column in data.outputs.T])
    closed = [j for j in range(inputs.shape[1]) if _is_computed(j, time, inputs, outputs)]
    if not closed:
        return None
    moved = _separate_setpoints(data) >= len(closed)
    unmoved = [j for j in closed if not (moved or is_excited(j, time, inputs, outputs))]
    # A run that begins with a step from known inputs holds one move that no row shows.
    step = np.abs(inputs[0] - data.earlier_inputs) > OUTSIDE * data.input_spans
    if len(unmoved) == 1 and step[unmoved[0]] and rows[0] == 0:
        unmoved = []
    return Feedback(*(tuple(data.input_names[j] for j in each) for each in (closed, unmoved)))


def _is_computed(j: int, time: Floats, inputs: Floats, outputs: Floats) -> bool:
    values = inputs[:, j]
    moves, distinct = np.flatnonzero(np.diff(values)) + 1, len(np.unique(values))
    if len(moves) < _FEWEST_SWITCHES:
        return False
    if distinct == 2:
        return any(_switches_at_levels(values, moves, readings) for readings in outputs.T)
    # A controller that is slower or coarser than the log shows best in the rows where it moves.
    sparse = len(moves) < len(values) / 2
    return (
        _echoes_noise(j, inputs, outputs, _PAST)
        or (sparse and _dithers(values, outputs))
        or (sparse and _echoes_noise(j, inputs[moves], outputs[moves], 1))
        or (distinct >= _FEWEST_VALUES and _obeys_a_law(time, values, outputs))
    )


def _switches_at_levels(values: Floats, moves: NDArray[np.intp], readings: Floats) -> bool:
    """Whether an on-off input switches when a reading first passes the same level again."""
    if np.ptp(np.diff(moves[::2])) <= 1:  # by the clock, or so calmly that it does no harm
        return False
    agreed = []
    for sign in 1, -1:
        signed = sign * np.sign(values[moves] - values[moves - 1])
        passed = (signed * readings[moves])[1:]
        runs = zip(signed[1:], moves[:-1], moves[1:], strict=True)
        held = np.array([(way * readings[first:end]).max() for way, first, end in runs])
        agreed.append(
            np.mean(np.maximum(held[2:], held[:-2]) <= np.minimum(passed[2:], passed[:-2]))
        )
    return bool(max(agreed) > _MOSTLY)


def _dithers(values: Floats, outputs: Floats) -> bool:
    """For a coarse input that seldom moves: whether it steps just as a reading strays one way."""
    steps = np.diff(values)[_PAST * 4 :]
    sizes = np.abs(steps[steps != 0])
    if not len(sizes):
        return False
    single = np.sign(steps) * (np.abs(steps) < 1.5 * sizes.min())
    single[single != 0] -= single[single != 0].mean()  # a staircase is no dither
    # The last three readings, against the line through the nine before them.
    places = np.arange(_PAST * 4)
    line = np.linalg.pinv(np.vander(places[:-_PAST], 2)).T @ [places[-_PAST:].mean(), 1]
    weights = np.append(-line, np.ones(_PAST) / _PAST)
    strays = sliding_window_view(outputs, len(weights), axis=0)[2:] @ weights
    chance = np.sqrt(np.mean(strays**2, axis=0) * np.count_nonzero(single))
    return bool((np.abs(single @ strays) > (_SIGNIFICANCE - 1) * chance).any())


def _echoes_noise(j: int, inputs: Floats, outputs: Floats, depth: int) -> bool:
    """Whether the input answers, within `depth` rows, what was unforeseeable in an output."""
    inputs, outputs = inputs[:_MOST_ROWS], outputs[:_MOST_ROWS]
    du, dy = np.diff(inputs, axis=0), np.diff(outputs, axis=0)
    moving = du[:, j] != 0
    if moving.sum() < _FEWEST_MOVES:
        return False
    kicks = np.abs(du[:, j]) > 5 * np.quantile(np.abs(du[moving, j]), 0.6)
    usable = moving & ~maximum_filter1d(kicks, 2 * depth + 1)
    rows = np.flatnonzero(usable[2 * depth :]) + 2 * depth
    for wait in range(depth):
        past = [x[rows - lag] for lag in range(1, depth + 1) for x in (du, np.roll(dy, wait, 0))]
        known = np.column_stack([np.ones(len(rows)), inputs[rows], outputs[rows - wait], *past])
        freedom = len(rows) - known.shape[1]
        if freedom < _FEWEST_MOVES / 2:
            return False
        news = unexplained(np.column_stack([du[rows, j], dy[rows - wait]]), known)
        varies = news.std(axis=0) > 1e-6 * np.append(du[:, j].std(), dy.std(axis=0))
        least = max(_CORRELATION, _SIGNIFICANCE / np.sqrt(freedom))
        if varies[0] and varies[1:].any() and _correlation(news[:, varies]) > least:
            return True
    return False


def _correlation(news: Floats) -> float:
    """Of the first column with another. Ranks bear outliers but not ties, so both must show it."""
    ranks = np.argsort(np.argsort(news, axis=0), axis=0)
    if np.corrcoef(ranks[1:, 0], ranks[:-1, 0])[0, 1] > _SMOOTH:
        return 0.0
    return float(np.minimum(*(np.abs(np.corrcoef(x.T)[0, 1:]) for x in (ranks, news))).max())


def _obeys_a_law(time: Floats, values: Floats, outputs: Floats) -> bool:
    """For a record without noise: whether the input is a PI controller's answer to an output."""
    line = np.column_stack([np.ones(len(time)), time - time[0]])
    bent = unexplained(values, line)
    for readings in outputs.T:
        terms = unexplained(np.column_stack([readings, integral(time, readings)]), line)
        gains = np.linalg.lstsq(terms, bent)[0]
        proportional, summed = gains * terms.std(axis=0)
        # A sine through a lag fits such a law too, but with gains of opposite signs.
        alike = proportional * summed > -_EXACT * proportional**2
        if alike and (bent - terms @ gains).std() < _EXACT * bent.std() > _EXACT**2 * values.std():
            return True
    return False


def _separate_setpoints(data: Data) -> int:
    if data.setpoints is None:
        return 0
    wanted = data.setpoints[np.isfinite(data.setpoints).all(axis=1)]
    return separate_moves(wanted - wanted[0]) if len(wanted) else 0
