"""Whether a record's inputs were computed from its outputs, and whether anything else moved them.

Under feedback alone, input and output are tied by the controller as much as by the plant, and no
method can tell the two apart. Something from outside, such as a set point, must move each input.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d, median_filter
from scipy.signal import lfilter

from tankloop.config.arrays import Floats
from tankloop.tuner.identification.data import Data, separate_moves
from tankloop.tuner.identification.readings import bridged, deviation

_MOST_ROWS = 20_000
_FEWEST_MOVES = 30
_FEWEST_VALUES = 5  # fewer make a relay or a planned signal
_PAST = 3  # rows
_CORRELATION, _SIGNIFICANCE = 0.2, 5.0  # of an input's changes with an output's noise
_EXACT = 0.01  # of an input's movement: what a PI law may leave unexplained
_OUTSIDE = 0.03  # of an input's range: the least move that counts as coming from outside
_SWINGS = 4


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
    closed = [
        j
        for j, values in enumerate(inputs.T)
        if _moves_freely(values)
        and (_echoes_noise(j, inputs, outputs) or _obeys_a_law(time, values, outputs))
    ]
    if not closed:
        return None
    moved = _separate_setpoints(data) >= len(closed)
    unmoved = [
        j
        for j in closed
        if not (moved or _swings(inputs[:, j]) or _moved_from_outside(j, time, inputs, outputs))
    ]
    # A run that begins with a step from known inputs holds one move that no row shows.
    step = np.abs(inputs[0] - data.earlier_inputs) > _OUTSIDE * data.input_spans
    if len(unmoved) == 1 and step[unmoved[0]] and rows[0] == 0:
        unmoved = []
    return Feedback(*(tuple(data.input_names[j] for j in each) for each in (closed, unmoved)))


def _moves_freely(values: Floats) -> bool:
    moves = np.count_nonzero(np.diff(values))
    return bool(moves >= _FEWEST_MOVES and len(np.unique(values)) >= _FEWEST_VALUES)


def _unsaturated(values: Floats) -> NDArray[np.bool_]:
    return np.asarray((values > values.min()) & (values < values.max()))


def _echoes_noise(j: int, inputs: Floats, outputs: Floats) -> bool:
    """Whether the input answers, within a few rows, what was unforeseeable in an output."""
    du, dy = np.diff(inputs[:_MOST_ROWS], axis=0), np.diff(outputs[:_MOST_ROWS], axis=0)
    moving = du[:, j] != 0
    if moving.sum() < _FEWEST_MOVES:
        return False
    kicks = np.abs(du[:, j]) > 5 * np.quantile(np.abs(du[moving, j]), 0.6)
    usable = (
        moving & ~maximum_filter1d(kicks, 2 * _PAST + 1) & _unsaturated(inputs[:, j])[1:][: len(du)]
    )
    rows = np.flatnonzero(usable[2 * _PAST :]) + 2 * _PAST
    for wait in range(_PAST):
        past = [x[rows - lag] for lag in range(1, _PAST + 1) for x in (du, np.roll(dy, wait, 0))]
        known = np.column_stack([np.ones(len(rows)), *past])
        freedom = len(rows) - known.shape[1]
        if freedom < _FEWEST_MOVES / 2:
            return False
        news = _unexplained(np.column_stack([du[rows, j], dy[rows - wait]]), known)
        ranks = np.argsort(np.argsort(news, axis=0), axis=0)
        varies = news[:, 1:].std(axis=0) > 1e-6 * dy.std(axis=0)
        correlation = np.abs(np.corrcoef(ranks.T)[0, 1:][varies]).max(initial=0)
        # What a smooth signal without noise leaves is smooth too, and no news.
        rough = np.corrcoef(ranks[1:, 0], ranks[:-1, 0])[0, 1] < 0.7
        if rough and correlation > max(_CORRELATION, _SIGNIFICANCE / np.sqrt(freedom)):
            return True
    return False


def _obeys_a_law(time: Floats, values: Floats, outputs: Floats) -> bool:
    """For a record without noise: whether the input is a PI controller's answer to an output."""
    line = np.column_stack([np.ones(len(time)), time - time[0]])
    bent = _unexplained(values, line)
    for readings in outputs.T:
        terms = _unexplained(np.column_stack([readings, _integral(time, readings)]), line)
        gains = np.linalg.lstsq(terms, bent)[0]
        proportional, integral = gains * terms.std(axis=0)
        # A sine through a lag fits such a law too, but with gains of opposite signs.
        alike = proportional * integral > -_EXACT * proportional**2
        if alike and (bent - terms @ gains).std() < _EXACT * bent.std() > _EXACT**2 * values.std():
            return True
    return False


def _separate_setpoints(data: Data) -> int:
    if data.setpoints is None:
        return 0
    wanted = data.setpoints[np.isfinite(data.setpoints).all(axis=1)]
    return separate_moves(wanted - wanted[0]) if len(wanted) else 0


def _swings(values: Floats) -> bool:
    """Whether an input goes from limit to limit like a relay, which no linear plant can mimic."""
    limits = values[~_unsaturated(values)]
    return bool(len(limits) > len(values) / 2 and np.count_nonzero(np.diff(limits)) >= _SWINGS)


def _moved_from_outside(j: int, time: Floats, inputs: Floats, outputs: Floats) -> bool:
    """Whether the input leaves every linear law of the outputs and of the other inputs.

    Anti-windup resets a law, so each stretch between saturations has a constant of its own,
    unless the input jumped into the saturation.
    """
    values = inputs[:, j]
    signals = np.column_stack([outputs, np.delete(inputs, j, axis=1)])
    signals = signals - signals[0]
    memories = np.geomspace(1.5, max(len(time) / 10, 6), 5)
    terms = [signals, np.vstack([signals[:1], signals[:-1]]), _integral(time, signals), time]
    terms += [lfilter([1 / memory], [1, 1 / memory - 1], signals, axis=0) for memory in memories]
    terms += [np.exp(-np.arange(len(time)) / memory) for memory in memories[:3]]
    free = _unsaturated(values)
    steps = np.abs(np.diff(values, prepend=values[0]))
    sudden = steps > max(8 * np.median(steps[free]), 0.1 * np.ptp(values))
    resets = ~free & np.roll(free, 1) & ~sudden
    stretch = np.unique(np.cumsum(resets)[free], return_inverse=True)[1]
    table = np.column_stack([values, *terms])[free]
    means = np.array([np.bincount(stretch, column) / np.bincount(stretch) for column in table.T])
    table -= means.T[stretch]
    left = _unexplained(table[:, 0], table[:, 1:])
    width = max(len(left) // 200, 2) * 2 + 1
    smooth = median_filter(left, width, mode="mirror")
    chance = 6 * deviation(left - smooth) / np.sqrt(width)
    return bool(np.abs(smooth).max() > max(chance, _OUTSIDE * np.ptp(values)))


def _integral(time: Floats, signals: Floats) -> Floats:
    return np.asarray(np.cumsum((signals.T * np.diff(time, prepend=time[0])).T, axis=0))


def _unexplained(targets: Floats, known: Floats) -> Floats:
    known = known / np.maximum(np.linalg.norm(known, axis=0), 1e-100)
    return np.asarray(targets - known @ np.linalg.lstsq(known, targets, rcond=1e-10)[0])
