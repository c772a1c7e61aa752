"""Step responses of a stable loop with exact delays, found without stepping through time.

Signals are taken as their means over equal cells, for which a first-order section and a delay of
any length have exact z-transforms. The loop is closed at points of a circle in z, and one inverse
FFT returns the whole response (Lubich's convolution quadrature, 1988). The error falls with the
square of the cell width; jumps stay sharp, and fast poles neither ring nor limit the width.
"""

import math
from dataclasses import dataclass

import numpy as np

from tankloop.config.arrays import Complexes, Floats
from tankloop.tuner.analysis.cells import Cells, SmoothCells
from tankloop.tuner.analysis.elements import flat, grows, poles_of
from tankloop.tuner.analysis.frequency import crossovers
from tankloop.tuner.analysis.loop import BlockDiagram, ClosedLoop
from tankloop.tuner.analysis.round_numbers import round_down
from tankloop.tuner.analysis.stacks import product

_MIN_CELLS = 1000
_MAX_CELLS = 16_000
_RADIANS_PER_CELL = 0.14  # at the loop's highest crossover
_MISSED_TRAVEL = 0.007


@dataclass(frozen=True)
class Responses:
    """Answers to unit steps at time 0. In each array, [k, i, j] is signal i at time[k] after a
    step on set point j, or a load on plant input j. The first row is just after the step.
    """

    time: Floats
    outputs: Floats
    inputs: Floats
    load_outputs: Floats
    load_inputs: Floats


def step_responses(loop: ClosedLoop, horizon: float) -> Responses:
    """The responses up to `horizon`, on a grid that is finer where they are fast."""
    band = crossovers(loop)
    # A round width puts typed delays and times on the edges of cells.
    width = round_down(min(horizon / _MIN_CELLS, _RADIANS_PER_CELL / band[1] if band else math.inf))
    cells = _MAX_CELLS * 4 // max(loop.size, 4)
    reach = min(horizon, width * cells)
    # A growing pole that elements share stays shared only if s is replaced alike in all of them.
    grid = SmoothCells if _shares_growing_pole(loop) else Cells
    found = _solve(loop, grid(width, reach))
    # An error in phase adds up over the cycles that a loop rings for.
    parts = min(math.ceil(math.sqrt(2 * _ringing(found))), math.floor(cells * width / reach))
    if parts > 1:
        width /= parts
        found = _solve(loop, grid(width, reach))
    if grid is Cells:
        found = _sharpened(loop, found, width, cells)
    while reach < horizon:
        reach = min(horizon, 8 * reach)
        found = _joined(found, _solve(loop, SmoothCells(reach / _MIN_CELLS / 4, reach)))
    time, signals = found
    return Responses(time, *signals.transpose(0, 3, 1, 2))


# Times, and signals indexed [kind, i, j, time] with the kinds in the order of `Responses`.
_Solution = tuple[Floats, Floats]


def closed_maps(blocks: BlockDiagram) -> tuple[Complexes, ...]:
    """From set points and loads to outputs and inputs, in the order of `Responses`."""
    load, drive = blocks.load, blocks.decoupler * blocks.feedforward
    load_inputs = -product(blocks.controller, load)
    return product(load, drive), drive + product(load_inputs, drive), load, load_inputs


def _solve(loop: ClosedLoop, cells: Cells) -> _Solution:
    maps = closed_maps(loop.blocks(cells))
    return cells.times(), np.array([cells.step_response(stack) for stack in maps])


def _shares_growing_pole(loop: ClosedLoop) -> bool:
    return sum(map(grows, poles_of(flat(loop.plant.g)))) > 1


def _ringing(found: _Solution) -> float:
    """How far an actuator travels against its own load, beyond its largest move, in such moves."""
    own = np.diagonal(found[1][3])
    travel, largest = abs(np.diff(own, axis=0)).sum(axis=0), abs(own).max(axis=0)
    return float(np.max(travel / np.where(largest > 0, largest, np.inf) - 1, initial=0.0))


def _joined(fine: _Solution, coarse: _Solution) -> _Solution:
    later = coarse[0] > fine[0][-1]
    return (
        np.append(fine[0], coarse[0][later]),
        np.concatenate([fine[1], coarse[1][..., later]], axis=-1),
    )


def _sharpened(loop: ClosedLoop, found: _Solution, width: float, cells: int) -> _Solution:
    """Solve the start again in finer cells while the actuators have peaks too sharp for them."""
    latest = found
    for _ in range(4):
        time, inputs = latest[0], latest[1][1]
        moves = np.diff(inputs, prepend=0.0)
        before, after = moves[..., :-1], moves[..., 1:]
        # At a turning point, cell means miss at most about the smaller of the moves beside it.
        missed = np.where(before * after < 0, np.minimum(abs(before), abs(after)), 0.0)
        still_to_miss = missed.sum(axis=(0, 1))[::-1].cumsum()[::-1]
        moments = time[:-1][still_to_miss > _MISSED_TRAVEL * abs(moves).sum()]
        if not len(moments):
            break
        reach = min(2 * moments[-1] + 20 * width, time[-1])
        finer = round_down(max(width / 10, 2 * reach / cells))
        if finer >= width:
            break
        width, latest = finer, _solve(loop, Cells(finer, reach))
        found = _joined(latest, found)
    return found
