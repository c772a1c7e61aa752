"""A record's best mass balances, as a linear plant with its errors and its plausible rivals."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from tankloop.config.arrays import Floats
from tankloop.config.digits import significant
from tankloop.config.plant import OperatingPoint, Plant
from tankloop.tuner.identification.data import Data
from tankloop.tuner.identification.estimates import Parameter
from tankloop.tuner.identification.structured.bins import Bins, Scales
from tankloop.tuner.identification.structured.elements import (
    parameters_of,
    without_near_pairs,
)
from tankloop.tuner.identification.structured.layout_fit import LayoutFit
from tankloop.tuner.identification.structured.layouts import Layout, layouts
from tankloop.tuner.identification.structured.linear_tanks import LinearTanks
from tankloop.tuner.identification.structured.posterior import Posterior
from tankloop.tuner.identification.structured.selection import race
from tankloop.tuner.identification.structured.simulation import Simulation

_DRAWS = 30
_FEWEST_READINGS = 20
_LEAST_ODDS = 0.05
_SLIGHT_CURVE, _SLIGHT_FLARE = 0.1, 0.2


def fit_tanks(
    data: Data,
    *,
    at: Sequence[float] | None = None,
    scales: Scales | None = None,
    earlier: "TankFit | None" = None,
    is_open: bool = True,
    layout: Layout | None = None,
    bins: int = 400,
) -> "TankFit | None":
    """None if no layout has that many pumps and sensors, or none can be simulated.

    The first outputs, one for each input, are to be held at `at`, or else at their means. The
    search goes on from an `earlier` fit, and keeps to that one's layouts unless it `is_open`.
    A `layout` that is given has no rivals.
    """
    if np.isfinite(data.outputs).sum(axis=0).min() < _FEWEST_READINGS:
        return None
    levels = np.nanmean(data.outputs, axis=0) if at is None else np.array(at, dtype=float)
    with np.errstate(all="ignore"):
        binned = Bins.of(data, scales or Scales.of(data), bins)
        if not np.isfinite(binned.levels.sum() + binned.commands.sum()):  # a signal never moves
            return None
        every = [layout] if layout else list(layouts(len(data.input_names), len(data.output_names)))
        found = race(binned, every, earlier.estimates if earlier else (), is_open=is_open)
        fitted = TankFit(data, found, levels[: len(data.input_names)]) if found else None
    return fitted if fitted and fitted.best.linear.is_sound else None


class TankFit:
    def __init__(self, data: Data, estimates: list[LayoutFit], at: Floats) -> None:
        self.data, self.estimates, self._at = data, estimates, at
        self.best = Posterior(estimates[0], at)
        self.layout = estimates[0].model.layout.name

    @cached_property
    def _rivals(self) -> tuple[list[Posterior], Floats]:
        """The layouts that the record leaves in doubt, the best included, and their chances."""
        best = self.estimates[0]
        alike = [
            e for e in self.estimates if e.model.layout.integrates == best.model.layout.integrates
        ]
        odds = np.array([each.odds_against(best) for each in alike])
        odds = odds[odds > _LEAST_ODDS]
        others = [Posterior(each, self._at) for each in alike[1 : len(odds)]]
        return [self.best, *others], odds / odds.sum()

    @cached_property
    def plant(self) -> Plant:
        exact = self._plant(self.best.linear)
        return exact.changed(g=[list(map(without_near_pairs, row)) for row in exact.g])

    def _plant(self, linear: LinearTanks) -> Plant:
        point = self.best.holding, self.best.tanks.readings(self.best.levels)
        inputs, outputs = (tuple(significant(x, 7) for x in values) for values in point)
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
        return self._readings(self.estimates[0].model, self.data.time)

    def predict(self, longer: Data, finer: int) -> Floats:
        """For each row of a record that goes on from the fitted one, in so many times the bins."""
        fitted = self.estimates[0].model
        bins = Bins.of(longer, fitted.bins.scales, finer * len(fitted.bins.time))
        guess = fitted.levels_at(bins.time)
        return self._readings(Simulation(fitted.layout, fitted.physics, bins, guess), longer.time)

    def _readings(self, simulation: Simulation, time: Floats) -> Floats:
        return self.best.tanks.readings(simulation.levels_at(time))

    @property
    def least_effects(self) -> Floats:
        """How far each pump has moved each reading, by the rival that gives it least credit."""
        effects = []
        for each in self.estimates[: len(self._rivals[0])]:
            places = each.model.physics.with_values(
                np.arange(len(each.factor), dtype=float)
            ).log_flow
            moves = each.model.sensitivities[:, each.model.layout.read][..., places.astype(int)]
            effects.append(abs(moves).max(axis=0))
        return np.asarray(np.min(effects, axis=0) * self.best.tanks.scales.span)

    @property
    def flaws(self) -> Iterator[str]:
        """What the record surely shows of the rig that a linear model cannot hold."""
        found, errors = self.best.tanks.physics, self.best.physics_errors
        for j, name in enumerate(self.data.input_names):
            if abs(found.log_curve[j]) > max(3 * errors.log_curve[j], _SLIGHT_CURVE):
                power = np.exp(found.log_curve[j])
                yield f"{name} is not linear: its flow is the drive to the power {power:.2g}."
        for name, tank in zip(self.data.output_names, self.best.tanks.layout.read, strict=True):
            if abs(found.flare[tank]) > max(3 * errors.flare[tank], _SLIGHT_FLARE):
                way = "wider" if found.flare[tank] > 0 else "narrower"
                yield f"The tank of {name} seems {way} at the top, so its lag is not constant."

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        dice = np.random.default_rng(0)
        others = [self.best.drawn(dice, 0.0).elements() for _ in range(_DRAWS // 2)]
        return tuple(parameters_of(self.plant, self.best.linear.gains, self.gain_errors, others))
