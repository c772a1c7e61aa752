"""The right-half-plane zeros of det G, with exact delays.

The argument principle counts the zeros in a sector, which is halved until each lies alone and the
secant method finds it (Delves and Lyness 1967).
"""

import cmath
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice, pairwise

import numpy as np

from tankloop.config.arrays import Complexes
from tankloop.config.plant import Plant
from tankloop.config.transfer import Matrix, Transfer, response
from tankloop.tuner.analysis.elements import (
    corners,
    delays_of,
    determinant_delay,
    flat,
    grows,
    lasting_poles,
    longest_delay,
)
from tankloop.tuner.analysis.integrators import with_shared_integrators
from tankloop.tuner.analysis.stacks import determinant
from tankloop.tuner.analysis.winding import turning

# Delays can give infinitely many zeros, of which the slowest are those that limit control.
MAX_ZEROS = 6
_MAX_PHASE = 200.0  # radians of delay across the region searched
_CUTS = (0.4871, 0.5437, 0.4219)  # uneven, so that a cut does not run through a round number
_Function = Callable[[Complexes], Complexes]


@np.errstate(all="ignore")
def rhp_zeros(plant: Plant) -> tuple[complex, ...]:
    """The slowest zeros of a square plant with Re s > 0, by size, repeats and conjugates included.

    There are none if det G is identically zero.
    """
    g = _without_common_delays(with_shared_integrators(plant).g)
    shortest = determinant_delay(delays_of(g))
    if math.isinf(shortest):
        return ()
    poles = np.array([pole for pole in lasting_poles(plant.g) if grows(pole)])
    spread = longest_delay(flat(g)) * len(g)
    marks = corners(flat(g)) or [1.0]
    top = min(max(marks) * 1e4, _MAX_PHASE / spread if spread else math.inf)

    def function(log_s: Complexes) -> Complexes:
        s = np.exp(log_s)
        cleared = np.prod(s[:, None] - poles, axis=1) * np.exp(shortest * s)
        return np.asarray(determinant(response(g, s)) * cleared)

    # The region is a rectangle in log s that dips below the real axis to take in real zeros.
    low = complex(math.log(min(*marks, top) * 1.1e-6), -0.0123)
    high = complex(math.log(top * 1.013), math.pi / 2 - 1e-6)
    count = _count(function, low, high, spread)
    found: list[complex] = []
    for log_zero in islice(_search(function, low, high, count or 0, spread), 2 * MAX_ZEROS):
        zero = cmath.exp(log_zero)
        if abs(log_zero.imag) < 1e-4:
            found.append(complex(zero.real))
        elif zero.imag > 0:
            found += [zero, zero.conjugate()]
    found.sort(key=abs)
    return tuple(z for z in found if abs(z) <= abs(found[:MAX_ZEROS][-1]))


def _without_common_delays(g: Matrix) -> Matrix:
    """A delay that a whole row or column shares moves no zero."""

    def advanced(line: tuple[Transfer, ...]) -> tuple[Transfer, ...]:
        common = min((element.delay for element in line if element), default=0.0)
        return tuple(
            Transfer(tuple(replace(t, delay=round(t.delay - common, 12)) for t in element.terms))
            for element in line
        )

    columns = map(advanced, zip(*map(advanced, g), strict=True))
    return tuple(zip(*columns, strict=True))


def _count(function: _Function, low: complex, high: complex, delay: float) -> int | None:
    ring = [low, complex(high.real, low.imag), high, complex(low.real, high.imag), low]
    edges = []
    for start, end in pairwise(ring):
        rate = 8 + 2 * delay * math.exp(max(start.real, end.real))
        edges.append(np.linspace(start, end, 8 + math.ceil(abs(end - start) * rate)))
    angle = turning(function, np.concatenate(edges))
    return None if angle is None else round(angle / (2 * math.pi))


def _search(
    function: _Function, low: complex, high: complex, count: int, delay: float
) -> Iterator[complex]:
    if count <= 0:
        return
    size = high - low
    if count == 1 and abs(size) < 2 and (zero := _secant(function, low, high)) is not None:
        yield zero
        return
    for cut in _CUTS if abs(size) > 1e-7 else ():
        if size.real > size.imag:
            middle = low.real + cut * size.real
            first, second = complex(middle, high.imag), complex(middle, low.imag)
        else:
            middle = low.imag + cut * size.imag
            first, second = complex(high.real, middle), complex(low.real, middle)
        inside = _count(function, low, first, delay)
        if inside is not None:
            yield from _search(function, low, first, inside, delay)
            yield from _search(function, second, high, count - inside, delay)
            return
    yield from [low + size / 2] * count


def _secant(function: _Function, low: complex, high: complex) -> complex | None:
    """The zero that the secant method reaches from the middle without leaving the rectangle."""
    before, now = low + 0.45 * (high - low), low + 0.5 * (high - low)
    at_before = function(np.array([before]))[0]
    for _ in range(30):
        at_now = function(np.array([now]))[0]
        before, now, at_before = now, now - at_now * (now - before) / (at_now - at_before), at_now
        if not (low.real <= now.real <= high.real and low.imag <= now.imag <= high.imag):
            return None
        if abs(now - before) < 1e-11:
            return complex(now)
    return None
