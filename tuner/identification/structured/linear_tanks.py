"""A linear model of tanks, in numbers that can be varied freely and still describe tanks."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tankloop.config.arrays import Complexes, Floats
from tankloop.config.transfer import Matrix
from tankloop.tuner.identification.structured.elements import elements_of
from tankloop.tuner.identification.structured.flows import shares
from tankloop.tuner.identification.structured.layouts import Layout

_NO_LAG = 1e-3  # of the quickest tank's time constant
_WILD = 20.0  # for the log of an area
_LEAST_LEAK = 0.1  # of the tanks' mean rate, for the rate at which a varied model still drains


@dataclass(frozen=True, eq=False)
class LinearTanks:
    """dx/dt = a x + b u in the rig's units, behind each pump's lag and delay.

    What may be 0 is kept as it is, and what must be positive as its logarithm.
    """

    layout: Layout
    by_tank: Floats  # log area, and the outlet's rate: its log if it feeds another tank
    by_pipe: Floats  # log conductance
    by_pump: Floats  # log gain, split, the rate at which head takes flow away, lag, delay

    @property
    def packed(self) -> Floats:
        return np.concatenate([self.by_tank.ravel(), self.by_pipe, self.by_pump.ravel()])

    def varied(self, change: Floats) -> "LinearTanks":
        ends = np.cumsum([self.by_tank.size, self.by_pipe.size])
        by_tank, by_pipe, by_pump = np.split(self.packed + change, ends)
        return LinearTanks(self.layout, by_tank.reshape(2, -1), by_pipe, by_pump.reshape(5, -1))

    def drawn(self, change: Floats) -> "LinearTanks":
        """As `varied`, but for a change so large that it may pass a bound."""
        other, last = self.varied(change), self.layout.to_reservoir
        rates = other.by_tank[1]
        total = max(rates[last].sum(), _LEAST_LEAK * self.by_tank[1, last].sum())
        rates[last] = np.maximum(rates[last], 0) + 1e-300
        rates[last] *= total / rates[last].sum()
        other.by_pump[1] = np.clip(other.by_pump[1], 0.02, 0.98)
        other.by_pump[2:] = np.maximum(other.by_pump[2:], 0)
        return other

    @cached_property
    def a(self) -> Floats:
        layout, areas, rates = self.layout, np.exp(self.by_tank[0]), self.by_tank[1]
        outlets = areas * np.where(layout.to_reservoir, rates, np.exp(rates))
        lost = layout.losses * np.append(outlets, np.exp(self.by_pipe)) @ layout.heads
        lost += shares(layout, self.by_pump[1]).T * self.by_pump[2] @ (layout.fed[0] * areas)
        return np.asarray(-lost / areas[:, None])

    @cached_property
    def b(self) -> Floats:
        gains = np.exp(self.by_pump[0] - self.by_tank[0][:, None])
        return np.asarray(shares(self.layout, self.by_pump[1]).T * gains)

    @property
    def is_sound(self) -> bool:
        """Physics that was fitted to something else can give any numbers."""
        if not np.isfinite(self.packed).all() or abs(self.by_tank[0]).max() > _WILD:
            return False
        return self.layout.integrates or bool(np.linalg.eigvals(self.a).real.max() < 0)

    @property
    def lags(self) -> Floats:
        return np.asarray(self.by_pump[3])

    @property
    def delays(self) -> Floats:
        return np.asarray(self.by_pump[4])

    @property
    def gains(self) -> Floats:
        """At steady state or, where the tanks integrate, for each second."""
        small = 1e-7 * abs(self.b).max() * self.layout.integrates
        return np.asarray(self.response(np.array([small + 0j]))[0].real * (small or 1.0))

    def response(self, s: Complexes) -> Complexes:
        points = s[:, None, None]
        tanks = np.linalg.solve(points * np.eye(len(self.a)) - self.a, self.b[None])
        pumps = np.exp(-self.delays * points) / (self.lags * points + 1)
        return np.asarray(tanks[:, self.layout.read] * pumps)

    def elements(self) -> Matrix:
        shortest = _NO_LAG / max(abs(self.a).max(), abs(self.b).max())
        read = np.eye(len(self.a))[list(self.layout.read)]
        return elements_of(self.a, self.b, read, self.lags * (self.lags > shortest), self.delays)
