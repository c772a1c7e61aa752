"""The decouplers that the published methods share, and what each loop sees through them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from tankloop.config.arrays import Complexes, Floats
from tankloop.config.errors import UntrustworthyError
from tankloop.config.transfer import ONE, ZERO, Matrix, Transfer, divide_series, response
from tankloop.tuner.methods.options import DecouplerKind
from tankloop.tuner.methods.paired import Paired
from tankloop.tuner.methods.plant_inverse import (
    cofactor_delays,
    inverse_series,
    loop_delays,
    loop_zeros,
    matrix_series,
)
from tankloop.tuner.methods.reduction import Exact, reduce_element


@dataclass(frozen=True)
class Decoupled:
    """A paired plant behind one kind of decoupler."""

    paired: Paired
    kind: DecouplerKind

    @cached_property
    def matrix(self) -> Matrix | None:
        if self.kind == "none" or self.paired.size == 1:
            return None
        build = {"forward": simplified, "inverted": inverted, "static": static}[self.kind]
        return build(self.paired)

    @cached_property
    def delays(self) -> Floats:
        """The delay that each closed loop must keep."""
        g = self.paired.g
        if self.kind == "forward":
            return loop_delays(g)
        return np.array([g[i][i].delay for i in range(len(g))])

    @cached_property
    def zeros(self) -> list[list[complex]]:
        """The right-half-plane zeros that each closed loop must keep."""
        g = self.paired.g
        if self.kind == "inverted":
            return [self.paired.own_zeros(i) for i in range(len(g))]
        return [loop_zeros(g, self.paired.zeros, i) for i in range(len(g))]

    def horizon(self, loop: int) -> float:
        """About the shortest time constant that the closed loop can sensibly be given."""
        inverse_response = sum((2 / zero).real for zero in self.zeros[loop])
        return float(self.delays[loop] + inverse_response + self.paired.lag(loop) / 10)

    def apparent(self, loop: int, s: ArrayLike) -> Complexes:
        """What the loop sees; without a decoupler, while the others hold their outputs."""
        g = self.paired.g
        if self.kind == "inverted":
            return g[loop][loop](s)
        if self.matrix is None:
            return 1 / np.linalg.inv(response(g, s))[..., loop, loop]
        seen: Complexes = sum(g[loop][j](s) * row[loop](s) for j, row in enumerate(self.matrix))  # type: ignore[assignment]
        return seen


def apparent_series(g: Matrix, kind: DecouplerKind, count: int) -> Floats:
    """A row of Maclaurin coefficients for what each loop sees through an exact decoupler.

    Forward, or with no decoupler, that is det G over the diagonal cofactor (Vu and Lee, eq. 20).
    """
    if kind in ("forward", "none"):
        diagonal = np.diagonal(inverse_series(g, count), axis1=1, axis2=2).T
        return np.array([divide_series(np.eye(count)[0], series) for series in diagonal])
    series = matrix_series(g, count)
    if kind == "static":
        series = series @ static_gains(series[0])
    return np.diagonal(series, axis1=1, axis2=2).T


def static_gains(gain: Floats) -> Floats:
    """The inverse of a gain matrix, with its columns scaled to a unit diagonal."""
    inverse = np.linalg.inv(gain)
    gains: Floats = inverse / np.diag(inverse)
    return gains


def static(paired: Paired) -> Matrix:
    gains = static_gains(matrix_series(paired.g, 1)[0])
    gains[np.isinf(cofactor_delays(paired.g)).T] = 0
    return tuple(tuple(Transfer.lags(gain) for gain in row) for row in gains)


def simplified(paired: Paired) -> Matrix:
    """d_ji = C_ij / C_ii, from the cofactors C of G (Vu and Lee 2013, eq. 19), then reduced."""
    g = paired.g
    series, delays = inverse_series(g, 4), cofactor_delays(g)

    def column(i: int) -> list[Transfer]:
        band = paired.band(i)
        values = np.linalg.inv(response(g, 1j * band))[:, :, i]
        elements = [ONE if j == i else ZERO for j in range(len(g))]
        for j in np.flatnonzero(np.isfinite(delays[i])):
            if j != i:
                ratio = divide_series(series[:, j, i], series[:, i, i])
                causal = delays[i, j] >= delays[i, i]
                elements[j] = reduce_element(
                    Exact(ratio, band, values[:, j] / values[:, i], causal)
                )
        return elements

    return tuple(zip(*map(column, range(len(g))), strict=True))


def inverted(paired: Paired) -> Matrix:
    """d_ij = -g_ij / g_ii, which leaves each loop its own element (Wade 1997), then reduced."""
    g = paired.g
    if len(paired.zeros) > sum(len(paired.own_zeros(i)) for i in range(len(g))):
        raise UntrustworthyError(
            "an inverted decoupler would be unstable, because it inverts the right-half-plane "
            "zero of det G. Use --decoupler forward."
        )

    def element(i: int, j: int) -> Transfer:
        cross, own, band = g[i][j], g[i][i], paired.band(i)
        if i == j or not cross:
            return ONE if i == j else ZERO
        series = divide_series(-cross.series(4), own.series(4))
        values = -cross(1j * band) / own(1j * band)
        return reduce_element(Exact(series, band, values, cross.delay >= own.delay))

    return tuple(tuple(element(i, j) for j in range(len(g))) for i in range(len(g)))
