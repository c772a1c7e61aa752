"""The levels over a whole record, and how they depend on every number of the physics.

The mass balances from each bin to the next form one banded system, which Newton's method solves
for all times at once. That takes a millisecond, where stepping through time takes fifty.
"""

from functools import cache, cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dgbsv

from tankloop.config.arrays import Floats
from tankloop.tuner.identification.structured import flows
from tankloop.tuner.identification.structured.bins import Bins
from tankloop.tuner.identification.structured.flows import Openings
from tankloop.tuner.identification.structured.layouts import Layout
from tankloop.tuner.identification.structured.physics import Physics

_LATE = 0.52  # the weight of a step's end; a little over the trapezoid's half damps stiff pipes
_TOLERANCE, _MOST_ITERATIONS = 2e-5, 40


class Simulation:
    """`levels` is by bin and tank. The search for them starts from `guess`."""

    def __init__(self, layout: Layout, physics: Physics, bins: Bins, guess: Floats) -> None:
        self.layout, self.physics, self.bins = layout, physics, bins
        self._settings = np.transpose(
            [physics.dead_zone, physics.log_curve, physics.lag, physics.delay]
        )
        self._strokes = np.transpose(
            [flows.pumped(bins, j, row) for j, row in enumerate(self._settings)]
        )
        self._age = np.linspace(1, 0, len(self._strokes))[:, None]
        self._warmth = 1 + physics.drift * self._age + physics.early_drift * self._age**4
        self._strength = np.exp(physics.log_flow) * self._warmth
        self._shares = flows.shares(layout, physics.split)
        self.levels = np.vstack([physics.start, guess[1:]])
        self.has_converged = self._solve_balances()

    @property
    def readings(self) -> Floats:
        return np.asarray(self.levels[:, self.layout.read] + self.physics.empty)

    @property
    def packed(self) -> Floats:
        return self.physics.packed

    def slopes(self) -> Floats:
        """Of the readings. The last numbers are the sensors' own."""
        read = self.layout.read
        slopes = self.sensitivities[:, read]
        slopes[:, :, -len(read) :] = np.eye(len(read))
        return slopes

    def moved(self, packed: Floats) -> Self | None:
        guess = self.levels + self.sensitivities @ (packed - self.packed)
        other = type(self)(self.layout, self.physics.with_values(packed), self.bins, guess)
        return other if other.has_converged else None

    def levels_at(self, time: Floats) -> Floats:
        return np.transpose([np.interp(time, self.bins.time, level) for level in self.levels.T])

    def _solve_balances(self) -> bool:
        before = self.levels @ self.layout.heads.T
        for _ in range(_MOST_ITERATIONS):
            surplus, openings = self._surplus(), self._openings
            # Tangents to a square root hop to and fro across zero for ever, and secants do not.
            slopes = np.where(openings.heads * before < 0, openings.secants, openings.slopes)
            change = self._solve(slopes, surplus[..., None])[..., 0]
            self.levels, before = np.clip(self.levels + change, -0.5, 3), openings.heads
            if not (largest := abs(change).max()) > _TOLERANCE:
                return bool(np.isfinite(largest))
        return False

    def _surplus(self) -> Floats:
        """For each step and tank, what came in, less what left and what was stored."""
        layout, physics, levels = self.layout, self.physics, self.levels
        self._middle = (levels[1:] + levels[:-1]) / 2
        self._areas = flows.areas(physics, self._middle)
        self._stored = self._areas * (levels[1:] - levels[:-1])
        self._openings = Openings(layout, physics, levels)
        self._head, self._fading = flows.head_factors(layout, physics, self._middle)
        self._pumped = self._strokes * self._strength * self._head
        lost = self._over_steps(self._openings.flows) @ layout.losses.T
        surplus = self._pumped @ self._shares - lost - self._stored
        return np.vstack([np.zeros(layout.tanks), surplus])

    def _over_steps(self, rates: Floats) -> Floats:
        return self.bins.width * (_LATE * rates[1:] + (1 - _LATE) * rates[:-1])

    def _solve(self, slopes: Floats, surpluses: Floats) -> Floats:
        """The changes of level that take up these surpluses, given as [bin, tank, case]."""
        layout, physics, (count, n) = self.layout, self.physics, self.levels.shape
        through = (layout.losses.T[:, :, None] * layout.heads[:, None]).reshape(-1, n * n)
        draining = self.bins.width * slopes @ through
        against = (self._shares[:, :, None] * layout.fed[0][:, None]).reshape(-1, n * n)
        both = (self._strokes * self._strength * self._fading / 2) @ against
        both[:, :: n + 1] += self._stored * (
            physics.flare / 2 + physics.bulge * (self._middle - 0.5)
        )
        late, early = both + _LATE * draining[1:], both + (1 - _LATE) * draining[:-1]
        late[:, :: n + 1] += self._areas
        early[:, :: n + 1] -= self._areas
        band = np.zeros((count, n * (5 * n - 2)))
        diagonal, below = _band_places(n)
        band[0, diagonal], band[1:, diagonal], band[:-1, below] = np.eye(n).ravel(), late, early
        packed = band.reshape(count * n, -1).T
        solved = dgbsv(2 * n - 1, n - 1, packed, surpluses.reshape(count * n, -1), True)[2]
        return np.asarray(solved.reshape(surpluses.shape))

    @cached_property
    def sensitivities(self) -> Floats:
        """Of the levels, as [bin, tank, number of the packed physics]."""
        layout, openings = self.layout, self._openings
        n, x, each = layout.tanks, self._middle - 0.5, np.eye(layout.tanks)

        def in_tanks(values: Floats) -> Floats:
            return np.asarray(-each * (self._stored * values)[:, None])

        def in_openings(rates: Floats) -> Floats:
            return -layout.losses * self._over_steps(rates)[:, None]

        def in_pumps(volumes: Floats) -> Floats:
            return self._shares.T * volumes[:, None]

        by_setting = self._stroke_slopes() * self._strength * self._head
        slopes = Physics(
            log_area=in_tanks(x**0),
            flare=in_tanks(x),
            bulge=in_tanks(x**2),
            start=in_tanks(0 * x),
            outlet=in_openings(openings.openness * openings.heads)[..., :n],
            log_pipe=in_openings(openings.flows)[..., n:],
            log_laminar=in_openings(openings.flows * openings.by_log_laminar)[..., n:],
            power=in_openings(openings.flows * openings.logs),
            log_flow=in_pumps(self._pumped),
            dead_zone=in_pumps(by_setting[0]),
            log_curve=in_pumps(by_setting[1]),
            lag=in_pumps(by_setting[2]),
            delay=in_pumps(by_setting[3]),
            head_loss=in_pumps(-self._strokes * self._strength * (x @ layout.fed[0].T)),
            drift=in_pumps(self._pumped / self._warmth * self._age),
            early_drift=in_pumps(self._pumped / self._warmth * self._age**4),
            split=np.subtract(*layout.fed).T * self._pumped[:, None],
            empty=np.zeros((len(x), n, len(layout.read))),
        )
        steps = np.concatenate(slopes, axis=2)
        first = np.eye(n, steps.shape[2], Physics._fields.index("start") * n)
        return self._solve(openings.slopes, np.concatenate([first[None], steps]))

    def _stroke_slopes(self) -> Floats:
        """As [setting, step, pump]."""
        nudges = 1e-4 * np.array([1, 1, self.bins.width, self.bins.width])
        nudged = [
            [flows.pumped(self.bins, j, row + nudge) for j, row in enumerate(self._settings)]
            for nudge in np.diag(nudges)
        ]
        return np.asarray((np.array(nudged).mT - self._strokes) / nudges[:, None, None])


@cache
def _band_places(n: int) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Where LAPACK keeps a diagonal block and the one below it, among the numbers of n columns."""
    row, column = np.indices((n, n)).reshape(2, -1)
    diagonal = column * (5 * n - 2) + 3 * n - 2 + row - column
    return diagonal, diagonal + n
