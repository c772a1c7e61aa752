"""What the elements of a plant or controller say about its time scales and its poles."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment

from tankloop.config.arrays import Complexes, Floats
from tankloop.config.term import Factor, Term, roots_of
from tankloop.config.transfer import Matrix, Transfer, response

# Relative distance within which two poles are one, and a pole lies on the imaginary axis.
SAME_POLE = 1e-4
_ON_AXIS = 1e-9
_SINGULAR = 1e-7


def flat(matrix: Matrix) -> list[Transfer]:
    return [element for row in matrix for element in row]


def terms(elements: Iterable[Transfer]) -> Iterator[Term]:
    return (term for element in elements for term in element.terms)


def roots(factors: Iterable[Factor]) -> list[complex]:
    return list(roots_of(factors).tolist())


def poles_of(elements: Iterable[Transfer]) -> list[complex]:
    """Every term's poles, none shared or cancelled, as the runtime gives each term its states."""
    return [pole for term in terms(elements) for pole in roots(term.denominator)]


def corners(elements: Iterable[Transfer]) -> list[float]:
    """The frequency of every pole, zero and delay, those at the origin aside."""
    found = []
    for term in terms(elements):
        found += [abs(root) for root in roots(term.numerator + term.denominator) if root]
        found += [1 / term.delay] if term.delay else []
    return found


def longest_delay(elements: Iterable[Transfer]) -> float:
    return max(element.longest_delay for element in elements)


def delays_of(matrix: Matrix) -> Floats:
    """Infinite for an element that is zero."""
    return np.array([[element.delay if element else np.inf for element in row] for row in matrix])


def determinant_delay(delays: Floats) -> float:
    """A determinant answers as soon as its quickest product does; never, if all are zero."""
    try:
        return float(delays[linear_sum_assignment(delays)].sum())
    except ValueError:
        return np.inf


def instant_gain(element: Transfer) -> float:
    """The part of an element that passes at once."""
    return sum(term.feedthrough for term in element.terms if not term.delay)


def grows(pole: complex) -> bool:
    return pole.real > _ON_AXIS * abs(pole)


def decays(pole: complex) -> bool:
    return pole.real < -_ON_AXIS * abs(pole)


def lasting_poles(matrix: Matrix) -> list[complex]:
    """The poles that do not decay, each as often as a minimal realisation has it.

    Two tanks that share one integrator show it in all four elements, but it is a single pole.
    A growing pole counts even where a zero cancels it: the mode is hidden, not gone.
    """
    poles = poles_of(flat(matrix))
    scale = min(corners(flat(matrix)), default=1.0)
    pending = [pole for pole in poles if not decays(pole)]
    found: list[complex] = []
    while pending:
        centre = pending[0]
        reach = SAME_POLE * abs(centre)
        gaps = [abs(pole - centre) for pole in poles if abs(pole - centre) > reach]
        repeats = sum(abs(pole - centre) <= reach for pole in pending)
        radius = 0.3 * min([*gaps, max(scale, 100 * reach)])
        degree = _local_degree(matrix, centre, radius, min(repeats, 8))
        found += [centre] * max(degree, grows(centre))
        pending = [pole for pole in pending if abs(pole - centre) > reach]
    return found


def _local_degree(matrix: Matrix, centre: complex, radius: float, order: int) -> int:
    """The McMillan degree of a pole: the rank of the Hankel matrix of its Laurent coefficients."""
    circle = np.exp(2j * np.pi * np.arange(64) / 64)
    values = equilibrated(response(matrix, centre + radius * circle))
    laurent = np.fft.ifft(values, axis=0)[1:]
    hankel: Sequence[Sequence[Complexes]] = [list(laurent[k : k + order]) for k in range(order)]
    return int(np.linalg.matrix_rank(np.block(hankel), tol=1e-9))


def equilibrated(stack: Complexes) -> Complexes:
    """Rows and columns scaled to a largest entry of 1, so that units do not decide a rank."""
    for axes in (0, 2), (0, 1):
        size = abs(stack).max(axis=axes, keepdims=True)
        stack = stack / np.where(size > 0, size, 1.0)
    return stack


def is_singular(gain: Floats | Complexes) -> bool:
    """Whether a matrix falls short of full rank, whatever the units of its rows and columns."""
    if not np.isfinite(gain).all():
        return True
    scaled = equilibrated(gain[None].astype(complex))[0]
    return bool(np.linalg.matrix_rank(scaled, tol=_SINGULAR) < min(gain.shape))
