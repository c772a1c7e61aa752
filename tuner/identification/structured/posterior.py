"""What one layout's estimate says about an operating point, and how surely."""

from functools import cached_property

import numpy as np

from tankloop.config.arrays import Floats
from tankloop.tuner.identification.structured.flows import PUMP_LAW_ERROR
from tankloop.tuner.identification.structured.layout_fit import LayoutFit
from tankloop.tuner.identification.structured.linear_tanks import LinearTanks
from tankloop.tuner.identification.structured.physics import Physics
from tankloop.tuner.identification.structured.tanks import Tanks

_NUDGE = 1e-3  # standard errors


class Posterior:
    """Each `_changes` has a row for each independent source of error, at one standard error.

    The physics' own errors are too curved to draw from, so they are carried over to the linear
    model by the delta method.
    """

    def __init__(self, estimate: LayoutFit, at: Floats) -> None:
        self._estimate, self._at = estimate, at
        self.tanks = Tanks(
            estimate.model.layout, estimate.model.physics, estimate.model.bins.scales
        )
        self.levels, self.holding = self.tanks.balance(at)
        self.linear = self.tanks.linear(self.levels, self.holding)

    @cached_property
    def _changes(self) -> tuple[Floats, Floats]:
        """Of the linear model, and of the holding inputs."""
        tanks, physics, rows = self.tanks, self.tanks.physics, []
        for direction in self._estimate.factor.T:
            moved = physics.with_values(physics.packed + _NUDGE * direction)
            other = Tanks(tanks.layout, moved, tanks.scales)
            levels, holding = other.balance(self._at, self.levels)
            rows.append(np.append(other.linear(levels, holding).packed, holding))
        changes = (np.array(rows) - np.append(self.linear.packed, self.holding)) / _NUDGE
        linear, holding = np.split(changes, [-len(self.holding)], axis=1)
        # A pump that drifted during the record may go on, or go back.
        slopes = np.hypot(PUMP_LAW_ERROR, (physics.drift + physics.early_drift) / 2)
        first = self.linear.by_tank.size + self.linear.by_pipe.size
        return np.vstack(
            [linear, slopes[:, None] * np.eye(len(slopes), linear.shape[1], first)]
        ), holding

    @cached_property
    def gain_errors(self) -> Floats:
        moved = [self.linear.varied(_NUDGE * change).gains for change in self._changes[0]]
        return np.asarray(np.linalg.norm(np.array(moved) - self.linear.gains, axis=0) / _NUDGE)

    @property
    def holding_errors(self) -> Floats:
        return np.asarray(np.linalg.norm(self._changes[1], axis=0))

    @property
    def physics_errors(self) -> Physics:
        return self.tanks.physics.with_values(np.linalg.norm(self._estimate.factor, axis=1))

    @property
    def dead_zone_errors(self) -> Floats:
        return self.physics_errors.dead_zone * self.tanks.scales.widths

    def drawn(self, dice: np.random.Generator, spread: float) -> LinearTanks:
        """A plausible model, at levels that stray by `spread` of the span."""
        levels = self.levels * (1 + spread / self.levels.max() * dice.normal(size=len(self.levels)))
        changes = self._changes[0]
        return self.tanks.linear(levels, self.holding).drawn(
            dice.normal(size=len(changes)) @ changes
        )
