"""Straightens a pump whose flow is not in proportion to its command.

Under a relay, a curved pump delivers more or less on average than its mean command says. To a
linear model that looks like a disturbance which comes and goes with each test. So the model is
given u + c (u - u₀)² in place of u (a Hammerstein model), which has the same slope at u₀.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import least_squares
from scipy.signal import lfilter

from tankloop.config.arrays import Floats
from tankloop.tuner.identification import Data

_LAGS = np.array([0.01, 0.04, 0.15, 0.45, 1.2])  # time scales; their sums mimic any tank
_MEANS = 150
_LARGEST_BEND = 0.3  # over one standard deviation of the command
_WORTHWHILE = 0.3  # of the slow error's variance that may remain


@dataclass(frozen=True)
class Curvature:
    centres: Floats
    bends: Floats

    def applied(self, data: Data) -> Data:
        return replace(data, inputs=data.inputs + self.bends * (data.inputs - self.centres) ** 2)

    def notes(self, names: tuple[str, ...]) -> list[str]:
        return [
            f"{name} is not linear: its gain changes by {2 * bend:+.1%} for each unit of command. "
            f"The model has the gain at {centre:.3g}."
            for name, bend, centre in zip(names, self.bends, self.centres, strict=True)
            if bend
        ]


def curvature_in(tests: Data, centres: Floats, time_scale: float) -> Curvature:
    """The bends are 0 unless they explain most of what no linear model can."""
    time = np.arange(tests.time[0], tests.time[-1], tests.period)
    moves = (tests.inputs - centres)[np.searchsorted(tests.time, time + tests.period / 2) - 1].T
    levels = np.array([np.interp(time, tests.time, level) for level in tests.outputs.T])
    decays = np.exp(-tests.period / (_LAGS * time_scale))
    starts = np.unique(np.linspace(0, len(time), _MEANS, endpoint=False).astype(int))

    def means(signals: Floats) -> Floats:
        return np.add.reduceat(signals, starts, axis=-1) / np.diff(starts, append=len(time))

    def lagged(signals: Floats) -> Floats:
        return means(np.array([lfilter([0, 1 - decay], [1, -decay], signals) for decay in decays]))

    straight, squared = lagged(moves), lagged(moves**2)
    free = means(np.append(decays, 1.0)[:, None] ** np.arange(len(time)))
    wanted = means(levels / levels.std(axis=1, keepdims=True)).T
    sizes = moves.std(axis=1)

    def errors(shares: Floats) -> Floats:
        forced = straight + (shares / sizes)[:, None] * squared
        basis = np.vstack([*forced, free]).T
        return np.ravel(wanted - basis @ np.linalg.lstsq(basis, wanted)[0])

    none = np.zeros(len(centres))
    best = least_squares(errors, none, bounds=(-_LARGEST_BEND, _LARGEST_BEND))
    is_worthwhile = 2 * best.cost < _WORTHWHILE * np.sum(errors(none) ** 2)
    return Curvature(centres, best.x / sizes if is_worthwhile else none)
