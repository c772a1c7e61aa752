"""What G⁻¹ = adj G / det G says about each loop, found without expanding a determinant."""

import math
from collections.abc import Sequence

import numpy as np

from tankloop.config.arrays import Floats
from tankloop.config.transfer import Matrix, response
from tankloop.tuner.analysis.elements import delays_of, determinant_delay


def matrix_series(g: Matrix, count: int) -> Floats:
    """The first Maclaurin coefficients; the matrix axes come last."""
    return np.moveaxis(np.array([[element.series(count) for element in row] for row in g]), 2, 0)


def inverse_series(g: Matrix, count: int) -> Floats:
    """The first Maclaurin coefficients of G⁻¹; the matrix axes come last."""
    series = matrix_series(g, count)
    inverse = [np.linalg.inv(series[0])]
    for k in range(1, count):
        inverse.append(-inverse[0] @ sum(series[j] @ inverse[k - j] for j in range(1, k + 1)))
    return np.array(inverse)


def cofactor_delays(g: Matrix) -> Floats:
    """The delay of each cofactor, infinite where the cofactor is zero."""
    delays, size = delays_of(g), len(g)
    minors = (np.delete(np.delete(delays, i, 0), j, 1) for i, j in np.ndindex(size, size))
    return np.reshape(list(map(determinant_delay, minors)), (size, size))


def loop_delays(g: Matrix) -> Floats:
    """The least delay of each loop once it is decoupled (Vu and Lee 2013, after eq. 43a)."""
    delays: Floats = determinant_delay(delays_of(g)) - cofactor_delays(g).min(axis=1)
    return delays.round(12) + 0.0


def loop_zeros(g: Matrix, zeros: Sequence[complex], loop: int) -> list[complex]:
    """Those zeros of det G that the loop must keep, because its cofactors do not share them.

    They are the poles of that column of G⁻¹, and its growth towards one tells the order.
    """
    kept: list[complex] = []
    for zero in zeros:
        near, far = np.linalg.inv(response(g, [zero * 1.002, zero * 1.004]))[:, :, loop]
        alive = abs(far) > 1e-12 * abs(far).max()
        order = round(math.log2((abs(near[alive]) / abs(far[alive])).max()))
        if sum(abs(other - zero) < 1e-3 * abs(zero) for other in kept) < order:
            kept.append(zero)
    return kept
