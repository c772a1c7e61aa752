"""A state space in modal form behind curved pumps, for a rig that is built like no known layout.

    lag_k · dx_k/dt = -x_k + drives_k · v        y = offsets + shapes · x

Each v is a pump's flow after its lag and delay, less the flow at its mean command, and scaled to
follow the command there. Commands, v and y are counted in the record's standard deviations.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy.signal import lfilter

from tankloop.config.arrays import Floats
from tankloop.config.transfer import Matrix
from tankloop.tuner.identification.structured import flows
from tankloop.tuner.identification.structured.bins import Bins
from tankloop.tuner.identification.structured.elements import elements_of

_NUDGE = 1e-5
_NO_LAG = 0.02  # bins


class ModeNumbers(NamedTuple):
    """Times are in bins."""

    drives: Floats  # [mode, pump]
    starts: Floats  # by mode
    offsets: Floats  # by sensor
    shapes: Floats  # [sensor, mode]
    log_lags: Floats  # by mode
    pumps: Floats  # [dead zone, log curve, lag, delay; pump]

    @property
    def packed(self) -> Floats:
        return np.concatenate([part.ravel() for part in self])

    @property
    def linear(self) -> int:
        """How many of the packed numbers the readings are linear in."""
        return self.drives.size + self.starts.size + self.offsets.size

    def with_values(self, packed: Floats) -> "ModeNumbers":
        parts = np.split(packed, np.cumsum([part.size for part in self])[:-1])
        return ModeNumbers(*(new.reshape(old.shape) for new, old in zip(parts, self, strict=True)))


@dataclass(eq=False)
class Modes:
    """The levels of `bins` are 0 at the operating point. One of theirs is `units` of the rig's."""

    numbers: ModeNumbers
    bins: Bins
    units: Floats  # by sensor
    mean: Floats  # of each command, scaled as in `Bins`
    deviation: Floats

    @property
    def packed(self) -> Floats:
        return self.numbers.packed

    def moved(self, packed: Floats) -> Self:
        numbers = self.numbers.with_values(packed)
        other = type(self)(numbers, self.bins, self.units, self.mean, self.deviation)
        if np.array_equal(numbers.pumps, self.numbers.pumps):
            other.pumping = self.pumping
        return other

    @cached_property
    def pumping(self) -> Floats:
        """v, as [pump, step from one bin to the next]."""
        width = self.bins.width
        settings = self.numbers.pumps.T * [1, 1, width, width]
        volumes = [flows.pumped(self.bins, j, row) for j, row in enumerate(settings)]
        return self._scaled(np.transpose(volumes) / width).T

    def states(self, driving: Floats) -> Floats:
        """From a row of `driving` for each mode, and 0 at first. It is the trapezoid rule."""
        rows = zip(self._kept, np.pad(driving, ((0, 0), (1, 0))), strict=True)
        return np.array([lfilter([1 - kept], [1, -kept], row) for kept, row in rows])

    @property
    def decays(self) -> Floats:
        """Of each mode, from a start at 1."""
        return np.asarray(self._kept[:, None] ** np.arange(len(self.bins.time)))

    @property
    def _kept(self) -> Floats:
        return 1 - 1 / (np.exp(self.numbers.log_lags) + 0.5)

    @cached_property
    def readings(self) -> Floats:
        drives, starts, offsets, shapes, *_ = self.numbers
        states = self.states(drives @ self.pumping) + starts[:, None] * self.decays
        return np.asarray(offsets + (shapes @ states).T)

    def slopes(self, count: int | None = None) -> Floats:
        """For the first so many numbers."""
        packed = self.packed
        nudged = [self.moved(packed + nudge) for nudge in _NUDGE * np.eye(len(packed))[:count]]
        return np.stack([each.readings - self.readings for each in nudged], axis=-1) / _NUDGE

    def flow(self, commands: Floats) -> Floats:
        return flows.pump_flow(commands, *self.numbers.pumps[:2])

    def flow_slope(self, commands: Floats) -> Floats:
        live = np.maximum(commands, self.numbers.pumps[0] + self.deviation / 10)
        return (self.flow(live + _NUDGE) - self.flow(live)) / _NUDGE

    def _scaled(self, flow: Floats) -> Floats:
        return (flow - self.flow(self.mean)) / self._unit_flow

    @cached_property
    def _unit_flow(self) -> Floats:
        return self.flow_slope(self.mean) * self.deviation

    @cached_property
    def holding_commands(self) -> Floats:
        drives, _, offsets, shapes, _, pumps = self.numbers
        moves = np.linalg.lstsq(shapes @ drives, -offsets)[0]
        return flows.pump_command(self.flow(self.mean) + moves * self._unit_flow, *pumps[:2])

    @property
    def holding(self) -> Floats:
        return self.bins.scales.off + self.bins.scales.widths * self.holding_commands

    @property
    def gains(self) -> Floats:
        """At the operating point, in the rig's units."""
        into, out_of = self._ends()
        return out_of @ into

    def _ends(self) -> tuple[Floats, Floats]:
        slopes = self.flow_slope(self.holding_commands) / self._unit_flow / self.bins.scales.widths
        return self.numbers.drives * slopes, self.units[:, None] * self.numbers.shapes

    def elements(self) -> Matrix:
        width, (into, out_of) = self.bins.width, self._ends()
        rates = np.exp(-self.numbers.log_lags) / width
        lags, delays = self.numbers.pumps[2:]
        lags = width * lags * (lags > _NO_LAG)
        return elements_of(-np.diag(rates), rates[:, None] * into, out_of, lags, width * delays)
