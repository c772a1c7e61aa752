"""Algebra on stacks of small matrices, one for each frequency. The matrix axes come last."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from tankloop.config.arrays import Complexes, Floats
from tankloop.config.transfer import Transfer

# Gives an element's value at every point of a grid: in s, in z, or as a bound.
Evaluator = Callable[[Transfer], Complexes]


def evaluated(matrix: Sequence[Sequence[Transfer]], evaluate: Evaluator) -> Complexes:
    # Each element stays contiguous in memory, which makes `product` several times faster.
    return np.array([[evaluate(element) for element in row] for row in matrix]).transpose(2, 0, 1)


def product(left: Complexes, right: Complexes) -> Complexes:
    if left.shape[-1] > 4:
        return left @ right
    total = left[..., :, :1] * right[..., :1, :]
    for k in range(1, left.shape[-1]):
        total += left[..., :, k : k + 1] * right[..., k : k + 1, :]
    return total


def determinant(stack: Complexes) -> Complexes:
    if stack.shape[-1] == 1:
        return stack[..., 0, 0]
    if stack.shape[-1] == 2:
        return np.asarray(stack[..., 0, 0] * stack[..., 1, 1] - stack[..., 0, 1] * stack[..., 1, 0])
    return np.asarray(np.linalg.det(stack), dtype=complex)


def inverse(stack: Complexes) -> Complexes:
    """The inverse of each matrix; not finite where there is none."""
    if stack.shape[-1] == 1:
        return 1 / stack
    if stack.shape[-1] == 2:
        a, b, c, d = stack[:, 0, 0], stack[:, 0, 1], stack[:, 1, 0], stack[:, 1, 1]
        return np.asarray(np.array([[d, -b], [-c, a]]) * (1 / (a * d - b * c))).transpose(2, 0, 1)
    regular = abs(determinant(stack)) > 0
    found = np.full_like(stack, np.nan)
    found[regular] = np.linalg.inv(stack[regular])
    return found


def largest_gain(stack: Complexes) -> Floats:
    """The largest singular value, σ̄. The Gram matrix gives it sooner than a decomposition."""
    gram = product(stack.mT.conj(), stack)
    if stack.shape[-1] == 2:
        a, b, d = gram[:, 0, 0].real, abs(gram[:, 0, 1]), gram[:, 1, 1].real
        squares = (a + d) / 2 + np.hypot((a - d) / 2, b)
        return np.sqrt(np.where(np.isnan(squares), np.inf, squares))
    return np.sqrt(_where_finite(gram, lambda m: np.linalg.eigvalsh(m)[:, -1]))


def spectral_radius(stack: Complexes) -> Floats:
    """The largest magnitude of an eigenvalue, ρ."""
    return _where_finite(stack, lambda m: abs(np.linalg.eigvals(m)).max(axis=-1))


def _where_finite(stack: Complexes, measure: Callable[[Complexes], ArrayLike]) -> Floats:
    if stack.shape[-1] == 1:
        return np.where(np.isfinite(stack), abs(stack), np.inf)[:, 0, 0]
    finite = np.isfinite(stack).all(axis=(-2, -1))
    found = np.full(len(stack), np.inf)
    found[finite] = measure(stack[finite])
    return found
