"""A record's best mass balances, as a linear plant with its errors and its plausible rivals."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from tankloop.config.arrays import Floats
from tankloop.config.plant import OperatingPoint, Plant
from tankloop.config.transfer import Transfer
from tankloop.tuner.identification.data import Data
from tankloop.tuner.identification.estimates import LOOSE, Parameter
from tankloop.tuner.identification.structured.bins import Bins, Scales
from tankloop.tuner.identification.structured.estimation import Estimate
from tankloop.tuner.identification.structured.linear_tanks import LinearTanks
from tankloop.tuner.identification.structured.posterior import Posterior
from tankloop.tuner.identification.structured.selection import race

_DRAWS = 30
_TEMPER = 4.0  # twice what Bayes asks, since no layout is the whole truth
_LEAST_ODDS = 0.05


def fit_tanks(
    data: Data,
    *,
    at: Sequence[float] | None = None,
    scales: Scales | None = None,
    earlier: "TankFit | None" = None,
    is_open: bool = True,
    bins: int = 400,
) -> "TankFit | None":
    """None if no layout has that many pumps and sensors, or none can be simulated.

    The first outputs, one for each input, are to be held at `at`, or else at their means. The
    search goes on from an `earlier` fit, and keeps to that one's layouts unless it `is_open`.
    """
    if not np.isfinite(data.outputs).any(axis=0).all():
        return None
    binned = Bins.of(data, scales or Scales.of(data), bins)
    found = race(binned, earlier.estimates if earlier else (), is_open=is_open)
    levels = np.nanmean(data.outputs, axis=0) if at is None else np.array(at, dtype=float)
    return TankFit(data, found, levels[: len(data.input_names)]) if found else None


class TankFit:
    def __init__(self, data: Data, estimates: list[Estimate], at: Floats) -> None:
        self.data, self.estimates, self._at = data, estimates, at
        self.best = Posterior(estimates[0], at)
        self.layout, self.size = estimates[0].layout.name, estimates[0].size

    @cached_property
    def _rivals(self) -> tuple[list[Posterior], Floats]:
        """The layouts that the record leaves in doubt, the best included, and their chances."""
        best = self.estimates[0]
        alike = [e for e in self.estimates if e.layout.integrates == best.layout.integrates]
        odds = np.exp([(best.deviance - each.deviance) / _TEMPER for each in alike])
        odds = odds[odds > _LEAST_ODDS]
        others = [Posterior(each, self._at) for each in alike[1 : len(odds)]]
        return [self.best, *others], odds / odds.sum()

    @cached_property
    def plant(self) -> Plant:
        return self._plant(self.best.linear)

    def _plant(self, linear: LinearTanks) -> Plant:
        point = self.best.holding, self.best.tanks.readings(self.best.levels)
        inputs, outputs = (tuple(float(f"{x:.7g}") for x in values) for values in point)
        return Plant(
            inputs=self.data.input_names,
            outputs=self.data.output_names,
            g=linear.elements(),
            operating_point=OperatingPoint(inputs=inputs, outputs=outputs),
        )

    def drawn(self, count: int, spread: float = 0.0) -> list[LinearTanks]:
        """Plausible models, at levels that stray by `spread` of the span. Always the same ones."""
        dice, (rivals, chances) = np.random.default_rng(0), self._rivals
        chosen = np.searchsorted(np.cumsum(chances), (np.arange(count) + 0.5) / count)
        return [rivals[k].drawn(dice, spread) for k in chosen]

    def plausible(self, count: int = _DRAWS, spread: float = 0.0) -> list[Plant]:
        return [self._plant(each) for each in self.drawn(count, spread)]

    @cached_property
    def gain_errors(self) -> Floats:
        """Within the layouts and between them (Buckland, Burnham and Augustin 1997)."""
        rivals, chances = self._rivals
        squares = [
            each.gain_errors**2 + (each.linear.gains - self.best.linear.gains) ** 2
            for each in rivals
        ]
        return np.asarray(np.sqrt(np.average(squares, axis=0, weights=chances)))

    @cached_property
    def predicted(self) -> Floats:
        """For each row of the record."""
        simulation, time = self.estimates[0].simulation, self.data.time
        readings = self.best.tanks.readings(simulation.levels)
        return np.transpose([np.interp(time, simulation.bins.time, y) for y in readings.T])

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        dice = np.random.default_rng(0)
        others = [self.best.drawn(dice, 0.0).elements() for _ in range(_DRAWS // 2)]
        gains, found = self.best.linear.gains, []
        for i, j in np.ndindex(gains.shape):
            times, rivals = (
                dict(_times(self.plant.g[i][j])),
                [dict(_times(g[i][j])) for g in others],
            )
            rows = [("gain", gains[i, j], self.gain_errors[i, j], abs(gains[i]).max())]
            for name, time in times.items():
                squares = [(each.get(name, 0) - time) ** 2 for each in rivals]
                rows.append((name, time, np.sqrt(np.mean(squares)), max(times.values())))
            # A small number need only be known well beside the largest of its kind.
            for name, value, error, largest in rows:
                ends = self.data.output_names[i], self.data.input_names[j]
                fixed = bool(error <= LOOSE * max(abs(value), 0.1 * largest))
                found.append(Parameter(*ends, name, float(value), float(error), fixed))
        return tuple(found)


def _times(element: Transfer) -> Iterator[tuple[str, float]]:
    for term in element.terms:
        for number, pole in enumerate(np.sort(abs(term.poles[term.poles != 0])).tolist(), 1):
            yield f"lag {number}", 1 / pole
        for number, zero in enumerate(np.sort(abs(term.zeros)).tolist(), 1):
            yield f"lead {number}" if number > 1 else "lead", 1 / zero
        yield "delay", term.delay
