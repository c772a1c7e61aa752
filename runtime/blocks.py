"""Transfer functions as difference equations.

Each section is the triangle-hold equivalent: exact for an input that runs straight from sample
to sample. Unlike Tustin's rule, it does not ring when a lag is shorter than the period. A
fractional delay reads from the same straight line.
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from tankloop.config.realisation import StateSpace, hold_integrals, sections, split_delay
from tankloop.config.transfer import Transfer


class Biquad(NamedTuple):
    """y[k] = b0 x[k] + b1 x[k-1] + b2 x[k-2] - a1 y[k-1] - a2 y[k-2]."""

    b0: float
    b1: float
    b2: float
    a1: float
    a2: float


class Branch(NamedTuple):
    """near · x[k - lag] + far · x[k - lag - 1], passed through each biquad in turn."""

    near: float
    far: float
    lag: int
    biquads: tuple[Biquad, ...]


def discretise(element: Transfer, period: float) -> tuple[Branch, ...]:
    """One branch for each of the element's delays. Their outputs add up."""
    branches = []
    for term in element.terms:
        lag, fraction = split_delay(term.delay, period)
        biquads = tuple(_triangle_hold(section, period) for section in sections(term))
        branches.append(Branch(term.gain * (1 - fraction), term.gain * fraction, lag, biquads))
    return tuple(branches)


def _triangle_hold(section: StateSpace, period: float) -> Biquad:
    transition, step, ramp = hold_integrals(section, period)
    feed = step + transition @ ramp - ramp
    direct = section.d + section.c @ ramp
    a1 = -np.trace(transition)
    b1 = section.c @ feed + direct * a1
    if len(feed) == 1:
        return Biquad(float(direct), float(b1), 0.0, float(a1), 0.0)
    a2 = np.linalg.det(transition)
    b2 = section.c @ (transition @ feed + a1 * feed) + direct * a2
    return Biquad(float(direct), float(b1), float(b2), float(a1), float(a2))


class Block:
    """A running transfer function that starts at rest at zero."""

    def __init__(self, element: Transfer, period: float) -> None:
        self.branches = discretise(element, period)
        # How much of this sample's input is in this sample's output.
        self.feedthrough = sum(
            branch.near * float(np.prod([biquad.b0 for biquad in branch.biquads]))
            for branch in self.branches
            if branch.lag == 0
        )
        self.reset()

    def reset(self) -> None:
        self._running = [
            (near, far, deque([0.0] * (lag + 2), lag + 2), [[*q, 0.0, 0.0] for q in biquads])
            for near, far, lag, biquads in self.branches
        ]

    def step(self, value: float) -> float:
        total = 0.0
        for near, far, line, biquads in self._running:
            line.append(value)
            x = near * line[1] + far * line[0]
            for biquad in biquads:
                b0, b1, b2, a1, a2, first, second = biquad
                y = b0 * x + first
                biquad[5] = b1 * x - a1 * y + second
                biquad[6] = b2 * x - a2 * y
                x = y
            total += x
        return total

    def amend(self, change: float) -> None:
        """Make it as if the last input had been larger by `change`."""
        for near, _, line, biquads in self._running:
            line[-1] += change
            if len(line) > 2:
                continue  # it has not reached the biquads yet
            x = near * change
            for biquad in biquads:
                b0, b1, b2, a1, a2, _, _ = biquad
                biquad[5] += (b1 - a1 * b0) * x
                biquad[6] += (b2 - a2 * b0) * x
                x *= b0

    def peek(self) -> float:
        """What `step(0)` would return, without taking the step."""
        total = 0.0
        for near, far, line, biquads in self._running:
            x = far * line[1] + (near * line[2] if len(line) > 2 else 0.0)
            for biquad in biquads:
                x = biquad[0] * x + biquad[5]
            total += x
        return total
