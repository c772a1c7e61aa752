"""The most probable numbers of a model, under noise whose colour is estimated with them.

Errors are weighed in the cosine basis, where steady noise is nearly uncorrelated (Whittle 1953).
Its spectrum is white plus a sum of low-pass parts, so that a sensor's wander, a disturbance and
the model's own faults all count for as little as they should. The posterior is Laplace's.
"""

from dataclasses import dataclass
from functools import cache
from typing import Generic, Protocol, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.fft import dct

from tankloop.config.arrays import Floats
from tankloop.tuner.identification.structured.bins import Bins

_LEAST_ERROR = 1e-4  # of the span: no model of a tank is better
_CORNERS, _SPECTRUM_STEPS = 7, 12
_SETTLED = 0.3  # of the deviance
_TRIES = 5
_TEMPER = 4.0  # twice what Bayes asks, since no model is the whole truth

# How many numbers of a prior it stands for, and their mean, deviation, lowest and highest.
Row = tuple[int, ArrayLike, ArrayLike, ArrayLike, ArrayLike]


@dataclass(frozen=True, eq=False)
class Prior:
    """Independent normal distributions within bounds. A deviation of 0 fixes a number."""

    mean: Floats
    deviation: Floats
    lowest: Floats
    highest: Floats

    @classmethod
    def of(cls, rows: list[Row]) -> Self:
        blocks = [[np.broadcast_to(each, count) for each in fields] for count, *fields in rows]
        return cls(*np.hstack(blocks).astype(float))

    def bounded(self, packed: Floats) -> Floats:
        return np.array(np.clip(packed, self.lowest, self.highest))


class Candidate(Protocol):
    """A model with given numbers, run on a record."""

    bins: Bins

    @property
    def packed(self) -> Floats: ...

    @property
    def readings(self) -> Floats: ...

    def slopes(self) -> Floats:
        """Of the readings, as [bin, sensor, number]."""

    def moved(self, packed: Floats) -> Self | None:
        """With other numbers, if it can be run with those."""


Model = TypeVar("Model", bound=Candidate)


@dataclass(frozen=True, eq=False)
class Estimate(Generic[Model]):
    model: Model
    prior: Prior
    factor: Floats  # the packed numbers have the covariance factor · factorᵀ
    deviance: float  # -2 log of the evidence for this kind of model
    has_settled: bool

    def odds_against(self, best: Self) -> float:
        return float(np.exp((best.deviance - self.deviance) / _TEMPER))


def most_probable(
    start: Model, prior: Prior, steps: int, *, is_white: bool = False
) -> Estimate[Model] | None:
    """By Levenberg and Marquardt. None if the record is nothing like the model's."""
    try:
        search = _Search(start, prior, _shapes(len(start.bins.time))[:, -1 if is_white else 0 :])
        found = search.result(has_settled=any(search.step() < _SETTLED for _ in range(steps)))
    except np.linalg.LinAlgError:
        return None
    return found if np.isfinite(found.deviance) else None


class _Search(Generic[Model]):
    """It works in the prior's standard deviations, where the prior is one more sum of squares."""

    def __init__(self, model: Model, prior: Prior, shapes: Floats) -> None:
        self._prior, self._bins, self._damping = prior, model.bins, 1.0
        self._shapes = shapes
        errors = self._errors(model)
        self._heights = (self._shapes.T @ errors**2 + 1e-20) / self._shapes.sum(axis=0)[:, None]
        self._heights /= max(shapes.shape[1] - 1, 1)
        self._move_to(model)
        self._weigh()  # again, since the first guess of the spectrum is a crude one

    def _errors(self, model: Model) -> Floats:
        return _cosines((self._bins.levels - model.readings) * self._bins.seen)

    def _offsets(self, model: Model) -> Floats:
        return (model.packed - self._prior.mean) / (self._prior.deviation + 1e-300)

    def _cost(self, model: Model) -> float:
        misfit = np.sum(self._errors(model) ** 2 / self._variances)
        return float(misfit + np.sum(self._offsets(model) ** 2))

    def _move_to(self, model: Model) -> None:
        self._model, slopes = model, model.slopes()
        self._slopes = _cosines(slopes * self._bins.seen[..., None]) * self._prior.deviation
        self._variances = self._shapes @ self._heights + _LEAST_ERROR**2
        self._weigh()

    def _weigh(self) -> None:
        """By restricted likelihood: what the fit absorbs of a cosine says nothing of the noise."""
        rows = self._rows()
        leverages = np.sum(rows @ np.linalg.inv(_hessian(rows)) * rows, axis=1)
        counts = 1.001 - leverages.reshape(self._variances.shape)
        powers, shapes = self._errors(self._model) ** 2, self._shapes
        for _ in range(_SPECTRUM_STEPS):
            weights = 1 / self._variances
            self._heights *= (shapes.T @ (powers * weights**2)) / (shapes.T @ (counts * weights))
            self._variances = shapes @ self._heights + _LEAST_ERROR**2

    def _rows(self) -> Floats:
        weighed = self._slopes / np.sqrt(self._variances)[..., None]
        return np.asarray(weighed.reshape(self._variances.size, -1))

    def step(self) -> float:
        """By how much the cost fell."""
        now, prior, rows = self._model, self._prior, self._rows()
        packed, hessian, cost = now.packed, _hessian(rows), self._cost(now)
        descent = rows.T @ (self._errors(now) / np.sqrt(self._variances)).ravel()
        descent -= self._offsets(now)
        room = np.array([prior.lowest - packed, prior.highest - packed]) / (prior.deviation + 1e-12)
        for _ in range(_TRIES):
            damped = hessian + self._damping * np.eye(len(hessian))
            change = _bounded_solution(damped, descent, room) * prior.deviation
            tried = now.moved(prior.bounded(packed + change))
            if tried and (fall := cost - self._cost(tried)) > 0:
                self._damping /= 4
                self._move_to(tried)
                return fall
            self._damping = max(8 * self._damping, 2.0)
        return 0.0

    def result(self, *, has_settled: bool) -> Estimate[Model]:
        root = np.linalg.cholesky(_hessian(self._rows()))
        inverse = np.linalg.inv(root).T
        deviance = self._cost(self._model) + np.log(self._variances).sum()
        return Estimate(
            self._model,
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
