"""The family of controllers that is searched, with its responses and their derivatives."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np
from numpy.typing import NDArray

from tankloop.config.arrays import Complexes, Floats
from tankloop.config.design import Design, Loop
from tankloop.config.digits import significant
from tankloop.config.transfer import ONE, Transfer
from tankloop.config.value import TimeUnit

Points = slice | NDArray[np.intp]

# Rows of `ControllerFamily.loops`. The derivative gain is kp · td, and tm filters the measurement.
# The set-point filter is 1 + push · tr s / (tr s + 1).
ROWS = 9
KP, KI, TD, TF, B, C, TM, PUSH, TR = range(ROWS)
# Planes of `ControllerFamily.cross`: (gain + boost · lag s / (lag s + 1)) · exp(-delay s).
GAIN, BOOST, LAG, DELAY = range(4)
_FAR = 1e9  # times the highest frequency stands for s = ∞


@dataclass(frozen=True)
class ControllerFamily:
    """A PID for each output, and a decoupler with ones on its diagonal."""

    pairing: tuple[int, ...]  # the input that each loop drives, counted from 0
    inverted: bool
    loops: Floats  # (ROWS, n)
    cross: Floats  # (4, n, n)

    @property
    def size(self) -> int:
        return len(self.pairing)

    @property
    def values(self) -> Floats:
        return np.concatenate([self.loops.ravel(), self.cross.ravel()])

    @property
    def instant(self) -> Floats:
        """The part of a jump that each cross element passes on."""
        return np.asarray(self.cross[GAIN] + self.cross[BOOST])

    @property
    def circling(self) -> float:
        """How a jump grows at each pass through an inverted decoupler, at the worst delays."""
        return float(abs(np.linalg.eigvals(abs(self.instant))).max())

    def with_values(self, values: Floats) -> Self:
        loops, cross = np.split(values, [self.loops.size])
        return replace(
            self, loops=loops.reshape(self.loops.shape), cross=cross.reshape(self.cross.shape)
        )

    def detuned(self, factor: float, *, integrating: bool = False) -> Self:
        """Round an integrator, a lower gain needs a longer integral time, or the loop rings."""
        loops = self.loops.copy()
        loops[KP] *= factor
        loops[KI] *= factor**2 if integrating else factor
        return replace(self, loops=loops)

    def design(self, unit: TimeUnit, digits: int) -> Design:
        """As a design whose numbers have this many significant digits."""
        indices = range(self.size)
        decoupler = tuple(
            tuple(
                ONE if i == j else _element(*self.cross[:, i, j]).rounded(digits) for j in indices
            )
            for i in indices
        )
        coupled = bool(self.cross[[GAIN, BOOST]].any())
        return Design(
            time_unit=unit,
            structure="inverted" if self.inverted and coupled else "forward",
            pairing=tuple(index + 1 for index in self.pairing),
            decoupler=decoupler if coupled else None,
            loops=tuple(_loop(values, digits) for values in self.loops.T),
        )


def _element(gain: float, boost: float, lag: float, delay: float) -> Transfer:
    if boost == 0:
        return Transfer.lags(gain, delay=delay)
    return Transfer.rational([(gain + boost) * lag, gain], [lag, 1], delay)


def _loop(values: Floats, digits: int) -> Loop:
    cut = partial(significant, digits=digits)
    kp, ki, td, tf, b, c, tm, push, tr = values
    return Loop(
        kp=cut(kp),
        ki=cut(ki),
        kd=cut(kp * td),
        tf=cut(tf) if td else 0.0,
        b=cut(b),
        c=cut(c) if td else 0.0,
        setpoint_filter=_element(1.0, push, tr, 0.0).rounded(digits),
        measurement_filter=Transfer.lags(1.0, [cut(tm)]),
    )


class ControllerResponses:
    """A controller's elements at some points, which lie along the first axis.

    With `instant` they are cut down to what passes a jump: a gain and a delay.
    """

    def __init__(
        self, controller: ControllerFamily, points: Complexes, *, instant: bool = False
    ) -> None:
        s = np.full_like(points, _FAR * abs(points).max()) if instant else points
        kp, ki, td, tf, b, c, tm, push, tr = controller.loops[..., None]
        gain, boost, lag, delay = controller.cross[..., None]
        slope = s / (tf * s + 1)
        smooth = 1 / (tm * s + 1)
        late = np.exp(-delay * points)
        settled = 1 / (lag * s + 1)
        faded = 1 / (tr * s + 1)
        shaping = 1 + push * (1 - faded)
        weighted = kp * (b + c * td * slope) + ki / s
        feedback = smooth * (kp * (1 + td * slope) + ki / s)
        cross = (gain + boost * (1 - settled)) * late
        # The points stay last in memory, where products of small matrices are quickest.
        self.feedback, self.feedforward = feedback.T, (shaping * weighted).T
        self.controller, self.cross = controller, cross.transpose(2, 0, 1)

        # Derivatives by each parameter.
        back, forth = np.zeros((2, ROWS, *slope.shape), dtype=complex)
        by_td, by_tf = kp * slope, -kp * td * slope**2
        back[KP], back[KI], back[TD], back[TF] = 1 + td * slope, 1 / s, by_td, by_tf
        back[TM] = -s * feedback
        forth[KP], forth[KI], forth[TD], forth[TF] = b + c * td * slope, 1 / s, c * by_td, c * by_tf
        forth[B], forth[C] = kp, td * by_td
        forth *= shaping
        forth[PUSH], forth[TR] = weighted * (1 - faded), weighted * push * s * faded**2
        self._by_feedback, self._by_feedforward = smooth * back, forth
        self._by_cross = np.array(
            [late, (1 - settled) * late, boost * s * settled**2 * late, -points * cross]
        )

    def chain(
        self,
        at: Points,
        feedback: Complexes,
        feedforward: Complexes | None,
        cross: Complexes,
        *,
        summed: bool,
    ) -> Floats:
        """Turn derivatives by the elements at some points into derivatives by the parameters.

        There is a row for each point, or one row for their sum.
        """
        point = "" if summed else "k"
        loops = np.einsum(f"pik,ki->{point}pi", self._by_feedback[..., at], feedback)
        if feedforward is not None:
            loops += np.einsum(f"pik,ki->{point}pi", self._by_feedforward[..., at], feedforward)
        decoupler = np.einsum(f"pijk,kij->{point}pij", self._by_cross[..., at], cross)
        rows = 1 if summed else len(loops)
        return np.hstack([loops.real.reshape(rows, -1), decoupler.real.reshape(rows, -1)])
