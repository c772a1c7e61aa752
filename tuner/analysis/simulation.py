"""Step responses of a stable loop with exact delays, found without stepping through time.

Signals are taken as their means over equal cells, for which a first-order section and a delay of
any length have exact z-transforms. The loop is closed at points of a circle in z, and one inverse
FFT returns the whole response (Lubich's convolution quadrature, 1988). The error falls with the
square of the cell width; jumps stay sharp, and fast poles neither ring nor limit the width.
"""

import cmath
import math
from dataclasses import dataclass
from itertools import zip_longest

import numpy as np
from scipy.fft import irfft, next_fast_len

from tankloop.config.arrays import Complexes, Floats
from tankloop.config.term import Term
from tankloop.config.transfer import Transfer
from tankloop.tuner.analysis.elements import flat, grows, poles_of, roots
from tankloop.tuner.analysis.frequency import crossovers
from tankloop.tuner.analysis.loop import BlockDiagram, ClosedLoop
from tankloop.tuner.analysis.stacks import product

_MIN_CELLS = 1000
_MAX_CELLS = 16_000
_RADIANS_PER_CELL = 0.14  # at the loop's highest crossover
# What comes after the horizon wraps round, weakened by this; rounding errors grow by its inverse.
_WRAP = 1e-8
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
    width = round_down(min(horizon / _MIN_CELLS, _RADIANS_PER_CELL / band[1] if band else math.inf))
    cells = _MAX_CELLS * 4 // max(loop.size, 4)
    reach = min(horizon, width * cells)
    # A growing pole that elements share stays shared only if s is replaced alike in all of them.
    grid = _SmoothCells if _shares_growing_pole(loop) else _Cells
    found = _solve(loop, grid(width, reach))
    # An error in phase adds up over the cycles that a loop rings for.
    parts = min(math.ceil(math.sqrt(2 * _ringing(found))), math.floor(cells * width / reach))
    if parts > 1:
        width /= parts
        found = _solve(loop, grid(width, reach))
    if grid is _Cells:
        found = _sharpened(loop, found, width, cells)
    while reach < horizon:
        reach = min(horizon, 8 * reach)
        found = _joined(found, _solve(loop, _SmoothCells(reach / _MIN_CELLS / 4, reach)))
    time, signals = found
    return Responses(time, *signals.transpose(0, 3, 1, 2))


def round_down(value: float) -> float:
    """To 1, 2 or 5 times a power of ten, so that typed delays and times fall on cell edges."""
    decade = 10.0 ** math.floor(math.log10(value) + 1e-9)
    return decade * max(m for m in (1, 2, 5) if m * decade <= value * (1 + 1e-8))


class _Cells:
    """z-transforms between cell means. A last point stands for s = ∞: the instant of the step."""

    def __init__(self, width: float, reach: float) -> None:
        self.width = width
        self.used = math.ceil(reach / width - 1e-6)
        self.count = int(next_fast_len(self.used + 2, real=True))
        self._circle = np.exp(-2j * np.pi * np.arange(self.count) / self.count)
        self._points = np.arange(self.count // 2 + 2)
        self.lag = self._lag_by(1)

    def times(self) -> Floats:
        return np.append(0.0, (np.arange(self.used + 1) + 0.5) * self.width)

    def __call__(self, element: Transfer) -> Complexes:
        total = np.zeros_like(self.lag)
        for term in element.terms:
            total += self._rational(term) * self._delay(term.delay)
        return total

    def _lag_by(self, cells: int) -> Complexes:
        """z to the power of -cells."""
        turned = self._circle[self._points * cells % self.count]
        return np.asarray(turned * _WRAP ** (cells / self.count))

    def _rational(self, term: Term) -> Complexes | float:
        if not term.denominator:
            return term.gain
        gain = term.gain * math.prod(f[0] for f in term.numerator)
        gain /= math.prod(f[0] for f in term.denominator)
        zeros, poles = (sorted(roots(f), key=abs) for f in (term.numerator, term.denominator))
        value = self._sections(zeros, poles)
        if any(root.imag for root in zeros + poles):
            # Sections split conjugate pairs, so only the mean of both splits is a real system.
            mirrored = ([root.conjugate() for root in each] for each in (zeros, poles))
            value = (value + self._sections(*mirrored)) / 2
        return gain * value

    def _sections(self, zeros: list[complex], poles: list[complex]) -> Complexes:
        value = np.ones_like(self.lag)
        for zero, pole in zip_longest(zeros, poles):
            value *= self._pole(pole) if zero is None else 1 + (pole - zero) * self._pole(pole)
        return value

    def _pole(self, pole: complex) -> Complexes:
        """1 / (s - pole)."""
        x = pole * self.width
        if abs(x) < 1e-3:
            own = 1 / 2 + x / 6 + x**2 / 24 + x**3 / 120
        else:
            own = (cmath.exp(x) - 1 - x) / x**2
        later = (1 + x * own) ** 2 * self.width
        value = own * self.width + later * self.lag / (1 - cmath.exp(x) * self.lag)
        value[-1] = 0
        return np.asarray(value)

    def _delay(self, delay: float) -> Complexes | float:
        if not delay:
            return 1.0
        whole, part = divmod(delay / self.width, 1.0)
        if whole > self.count:
            return 0.0
        value = self._lag_by(int(whole)) * (1 - part + part * self.lag)
        value[-1] = 0
        return np.asarray(value)


class _SmoothCells(_Cells):
    """For a slow tail, with cells too wide to follow the loop: the second-order backward
    difference stands for s in the exact closed loop, which is stable at any width.
    """

    def __call__(self, element: Transfer) -> Complexes:
        return element((1 - self.lag) * (3 - self.lag) / (2 * self.width))


# Times, and signals indexed [kind, i, j, time] with the kinds in the order of `Responses`.
_Solution = tuple[Floats, Floats]


def closed_maps(blocks: BlockDiagram) -> tuple[Complexes, ...]:
    """From set points and loads to outputs and inputs, in the order of `Responses`."""
    load, drive = blocks.load, blocks.decoupler * blocks.feedforward
    load_inputs = -product(blocks.controller, load)
    return product(load, drive), drive + product(load_inputs, drive), load, load_inputs


def _solve(loop: ClosedLoop, cells: _Cells) -> _Solution:
    maps = closed_maps(loop.blocks(cells))
    kept = cells.used + 1
    growth = _WRAP ** (-np.arange(kept) / cells.count)
    signals = np.empty((len(maps), loop.size, loop.size, 1 + kept))
    for signal, stack in zip(signals, maps, strict=True):
        pulses = irfft(stack[:-1].transpose(1, 2, 0), cells.count)[..., :kept]
        signal[..., 0] = stack[-1].real
        np.cumsum(pulses * growth, axis=-1, out=signal[..., 1:])
    return cells.times(), signals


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
        width, latest = finer, _solve(loop, _Cells(finer, reach))
        found = _joined(latest, found)
    return found
