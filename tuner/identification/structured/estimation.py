"""The most probable physics for one layout, under noise whose colour is estimated with it.

Errors are weighed in the cosine basis, where steady noise is nearly uncorrelated (Whittle 1953).
Its spectrum is white plus a sum of low-pass parts, so that a sensor's wander, a disturbance and
the model's own faults all count for as little as they should. The posterior is Laplace's.
"""

from contextlib import suppress
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.fft import dct

from tankloop.config.arrays import Floats
from tankloop.tuner.identification.structured.bins import Bins
from tankloop.tuner.identification.structured.layouts import Layout
from tankloop.tuner.identification.structured.physics import Physics, Prior, prior_for
from tankloop.tuner.identification.structured.simulation import Simulation

_LEAST_ERROR = 1e-4  # of the span: no model of a tank is better
_CORNERS, _SPECTRUM_STEPS = 7, 12
_SETTLED = 0.3  # of the deviance
_TRIES = 5


@dataclass(frozen=True, eq=False)
class Estimate:
    simulation: Simulation
    prior: Prior
    factor: Floats  # the packed physics has the covariance factor · factorᵀ
    deviance: float  # -2 log of the evidence for the layout
    has_settled: bool

    @property
    def layout(self) -> Layout:
        return self.simulation.layout

    @property
    def physics(self) -> Physics:
        return self.simulation.physics


def estimate(
    layout: Layout, bins: Bins, steps: int, earlier: Estimate | None, *, is_white: bool = False
) -> Estimate | None:
    """By Levenberg and Marquardt, from an earlier estimate, which may be of a shorter record."""
    prior = prior_for(layout, bins)
    physics, guess = prior.mean, np.tile(bins.levels.mean(axis=1)[:, None], layout.tanks)
    if earlier:
        kept = np.where(prior.deviation > 0, earlier.physics.packed, physics.packed)
        physics = physics.with_values(np.clip(kept, prior.lowest, prior.highest))
        guess = earlier.simulation.levels_at(bins.time)
    simulation = Simulation(layout, physics, bins, guess)
    if not simulation.has_converged:
        return None
    with suppress(np.linalg.LinAlgError):  # the record is nothing like this layout's
        search = _Search(simulation, prior, _shapes(len(bins.time))[:, -1 if is_white else 0 :])
        found = search.result(has_settled=any(search.step() < _SETTLED for _ in range(steps)))
        return found if np.isfinite(found.deviance) else None
    return None


class _Search:
    """It works in the prior's standard deviations, where the prior is one more sum of squares."""

    def __init__(self, simulation: Simulation, prior: Prior, shapes: Floats) -> None:
        self._prior, self._bins, self._damping = prior, simulation.bins, 1.0
        self._shapes = shapes
        errors = self._errors(simulation)
        self._heights = (self._shapes.T @ errors**2 + 1e-20) / self._shapes.sum(axis=0)[:, None]
        self._heights /= max(shapes.shape[1] - 1, 1)
        self._move_to(simulation)
        self._weigh()  # again, since the first guess of the spectrum is a crude one

    def _errors(self, simulation: Simulation) -> Floats:
        return _cosines((self._bins.levels - simulation.readings) * self._bins.seen)

    def _offsets(self, physics: Physics) -> Floats:
        return (physics.packed - self._prior.mean.packed) / (self._prior.deviation + 1e-300)

    def _cost(self, simulation: Simulation) -> float:
        misfit = np.sum(self._errors(simulation) ** 2 / self._variances)
        return float(misfit + np.sum(self._offsets(simulation.physics) ** 2))

    def _move_to(self, simulation: Simulation) -> None:
        self._simulation, read = simulation, simulation.layout.read
        self._moves = simulation.sensitivities()
        slopes = self._moves[:, read]
        slopes[:, :, -len(read) :] = np.eye(len(read))
        self._slopes = _cosines(slopes * self._bins.seen[..., None]) * self._prior.deviation
        self._variances = self._shapes @ self._heights + _LEAST_ERROR**2
        self._weigh()

    def _weigh(self) -> None:
        """By restricted likelihood: what the fit absorbs of a cosine says nothing of the noise."""
        rows = self._rows()
        leverages = np.sum(rows @ np.linalg.inv(_hessian(rows)) * rows, axis=1)
        counts = 1.001 - leverages.reshape(self._variances.shape)
        powers, shapes = self._errors(self._simulation) ** 2, self._shapes
        for _ in range(_SPECTRUM_STEPS):
            weights = 1 / self._variances
            self._heights *= (shapes.T @ (powers * weights**2)) / (shapes.T @ (counts * weights))
            self._variances = shapes @ self._heights + _LEAST_ERROR**2

    def _rows(self) -> Floats:
        weighed = self._slopes / np.sqrt(self._variances)[..., None]
        return np.asarray(weighed.reshape(self._variances.size, -1))

    def step(self) -> float:
        """By how much the cost fell."""
        now, prior, rows = self._simulation, self._prior, self._rows()
        packed, hessian, cost = now.physics.packed, _hessian(rows), self._cost(now)
        descent = rows.T @ (self._errors(now) / np.sqrt(self._variances)).ravel()
        descent -= self._offsets(now.physics)
        room = np.array([prior.lowest - packed, prior.highest - packed]) / (prior.deviation + 1e-12)
        for _ in range(_TRIES):
            damped = hessian + self._damping * np.eye(len(hessian))
            change = _bounded_solution(damped, descent, room) * prior.deviation
            physics = now.physics.with_values(np.clip(packed + change, prior.lowest, prior.highest))
            tried = Simulation(now.layout, physics, self._bins, now.levels + self._moves @ change)
            if tried.has_converged and (fall := cost - self._cost(tried)) > 0:
                self._damping /= 4
                self._move_to(tried)
                return fall
            self._damping = max(8 * self._damping, 2.0)
        return 0.0

    def result(self, *, has_settled: bool) -> Estimate:
        root = np.linalg.cholesky(_hessian(self._rows()))
        inverse = np.linalg.inv(root).T
        deviance = self._cost(self._simulation) + np.log(self._variances).sum()
        return Estimate(
            self._simulation,
            self._prior,
            self._prior.deviation[:, None] * inverse,
            float(deviance + 2 * np.log(np.diag(root)).sum()),
            has_settled,
        )


def _bounded_solution(matrix: Floats, wanted: Floats, room: Floats) -> Floats:
    """Numbers that would pass a bound stop there, and the others make up for it."""
    change, free = np.zeros(len(wanted)), np.ones(len(wanted), dtype=bool)
    while True:
        rest = wanted[free] - matrix[free][:, ~free] @ change[~free]
        change[free] = np.linalg.solve(matrix[free][:, free], rest)
        beyond = (change < room[0]) | (change > room[1])
        if not beyond.any():
            return change
        change, free = np.clip(change, *room), free & ~beyond


def _hessian(rows: Floats) -> Floats:
    return rows.T @ rows + np.eye(rows.shape[1])


def _cosines(columns: Floats) -> Floats:
    return np.asarray(dct(columns, axis=0, norm="ortho"))


@cache
def _shapes(count: int) -> Floats:
    """Low-pass spectra over the cosines, one a column, and the white one."""
    ratios = np.arange(count)[:, None] / np.geomspace(1.5, count / 2, _CORNERS)
    return np.column_stack([1 / (1 + ratios**2) ** 1.5, np.ones(count)])
