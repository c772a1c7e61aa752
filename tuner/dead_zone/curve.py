"""The pump curves that fit some measured flows, each with its probability.

A curve rises from its dead zone by a power, or jumps to a straight line, as a motor does that
sticks.
"""

from dataclasses import dataclass

import numpy as np

from tankloop.config.arrays import Floats
from tankloop.tuner.dead_zone.flows import Flows

_ZONES, _CHOICES = 200, 60
_POWERS = np.geomspace(0.4, 2.2, 35)
_POWER_SPREAD = 0.45  # of its logarithm, round 1
_JUMPING = 0.05  # the chance of that kind, before any measurement
# No real pump keeps to a formula, and no tanks to the model behind the flows.
_MISFIT_OF_FLOW, _MISFIT_OF_FULL = 0.02, 0.001
_CONFIDENCE = 0.95
_FURTHEST = 0.2  # of the range, above the dead zone: more flow would take the level out of its band


@dataclass(frozen=True)
class DeadZone:
    value: float
    uncertainty: float  # either way, at 95%


class PumpCurves:
    def __init__(self, flows: Flows) -> None:
        self._off, self._top = flows.off, flows.commands[-1]
        self._zones = np.linspace(self._off, self._top, _ZONES, endpoint=False)
        self._noise = float(np.median(np.diag(flows.covariance)[:-1])) + _MISFIT_OF_FULL**2
        misfit = np.diag((_MISFIT_OF_FLOW * flows.shares) ** 2 + _MISFIT_OF_FULL**2)
        whiten = np.linalg.inv(np.linalg.cholesky(flows.covariance + misfit))
        curves, seen = self._curves(flows.commands) @ whiten.T, whiten @ flows.shares
        squares = seen @ seen - (curves @ seen) ** 2 / np.sum(curves**2, axis=-1)
        # Where even the best curve misses, the errors were larger than they seemed.
        squares /= max(1.0, squares.min() / max(len(seen) - 3, 1))
        prior = np.exp(-((np.log(_POWERS) / _POWER_SPREAD) ** 2) / 2)
        prior = np.append(prior / prior.sum(), _JUMPING)
        chances = prior * np.exp((squares.min() - squares) / 2)
        self._chances: Floats = chances / chances.sum()

    def _curves(self, commands: Floats) -> Floats:
        """[dead zone, kind, command], as shares of the flow at the highest command."""
        zones = self._zones[:, None, None]
        drive = np.maximum(commands - zones, 0) / (self._top - zones)
        jumping = (commands - self._off) / (self._top - self._off) * (drive > 0)
        return np.concatenate([drive ** _POWERS[:, None], jumping], axis=1)

    @property
    def dead_zone(self) -> DeadZone:
        shares = (1 - _CONFIDENCE) / 2, 0.5, (1 + _CONFIDENCE) / 2
        low, middle, high = self._zones[np.searchsorted(self._chances.sum(1).cumsum(), shares)]
        step = self._zones[1] - self._zones[0]
        return DeadZone(float(middle), float(high - low + step) / 2)

    def most_telling(self) -> float:
        """The command whose flow would take most from the variance of the dead zone."""
        highest = self.dead_zone.value + _FURTHEST * (self._top - self._off)
        commands = np.linspace(self._off, min(highest, self._top), _CHOICES)[1:-1]
        chances = self._chances[..., None]
        flows = self._curves(commands)
        mean = np.sum(chances * flows, axis=(0, 1))
        zones = self._zones[:, None, None] - self._zones @ self._chances.sum(axis=1)
        together = np.sum(chances * zones * flows, axis=(0, 1))
        spread = np.sum(chances * (flows - mean) ** 2, axis=(0, 1))
        errors = self._noise + (_MISFIT_OF_FLOW * mean) ** 2
        return float(commands[np.argmax(together**2 / (spread + errors))])
