"""All that the plan is told: names, limits and the levels to reach, but nothing of the dynamics."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from tankloop.config.arrays import Floats
from tankloop.config.trial import Bounds

_SWING_OF_BAND = 0.32
_SWING_OF_MARGIN = 0.37  # at most, of the way to the band's nearer edge
_SWING_IN_NOISE = 9.0
_FENCE_OF_MARGIN = 0.75  # the rest of the way to the band's edge is for stopping
_STOPPING_ROOM = 0.04  # of a span; likewise, for a sensor that no loop reads


@dataclass(frozen=True)
class Task:
    """Sensors are listed with the controlled ones first. Times are in seconds."""

    period: float
    sensors: tuple[str, ...]
    actuators: tuple[str, ...]
    levels: tuple[float, ...]  # the operating point, by controlled sensor
    band: Bounds  # permitted, by sensor
    widest_band: Bounds  # what noise may widen it to, by controlled sensor
    spans: tuple[float, ...]  # the size of each sensor's working range
    ranges: Bounds  # by actuator
    rest: tuple[float, ...]  # the inputs to start from and to fall back on
    dead_zones: tuple[float, ...]  # as far as they are known, counted from `rest`
    longest_pulse: float  # how long an actuator may work flat out with no level answering
    grids: tuple[tuple[float, ...], ...] = ()  # every value of each coarse actuator

    @property
    def size(self) -> int:
        return len(self.levels)

    @property
    def widths(self) -> Floats:
        """The size of each actuator's range."""
        return np.diff(self.ranges)[:, 0]

    @property
    def directions(self) -> Floats:
        """+1 or -1 for an actuator that rests at an end of its range, like a pump; else 0."""
        low, high = np.transpose(self.ranges)
        return np.array(1.0 * np.equal(self.rest, low) - np.equal(self.rest, high))

    @property
    def fence(self) -> Bounds:
        """The band, drawn in far enough for a trial that is stopped there to stay inside it."""
        controlled = [
            (level + _FENCE_OF_MARGIN * (low - level), level + _FENCE_OF_MARGIN * (high - level))
            for level, (low, high) in zip(self.levels, self.band, strict=False)
        ]
        watched = [
            (low + _STOPPING_ROOM * span, high - _STOPPING_ROOM * span)
            for (low, high), span in zip(self.band, self.spans, strict=True)
        ]
        seen = len(self.sensors)
        return (*controlled, *watched[self.size : seen], *self.band[seen:])

    def beyond_fence(self, levels: Floats) -> Floats:
        """For each row of levels, how far the worst is outside, as a share of its span."""
        low, high = np.transpose(self.fence)
        return np.asarray((np.maximum(low - levels, levels - high) / self.spans).max(axis=-1))

    def fence_around(self, levels: Floats, room: Floats | float) -> Floats:
        """The fence, moved out to leave some room round levels that are still outside it."""
        low, high = np.transpose(self.fence)
        low = np.where(levels < low + room / 4, levels - room, low)
        high = np.where(levels > high - room / 4, levels + room, high)
        return np.stack([low, high], axis=1)

    def fence_within(self, levels: Floats, room: Floats) -> Bounds:
        """Stops a trial once a controlled level has moved by `room`, or any meets the fence."""
        fence = self.fence_around(levels, room / 4)
        near = np.clip(fence, (levels - room)[:, None], (levels + room)[:, None])
        return as_limits(np.concatenate([near[: self.size], fence[self.size :]]))

    def live_ranges(self, dead_zones: Floats) -> Floats:
        """Each actuator's lowest and highest value, less its dead zone."""
        ends = np.stack([self.directions > 0, self.directions < 0], axis=1)
        return np.array(self.ranges + ends * (self.directions * dead_zones)[:, None])

    def swing(self, noise: Floats) -> Floats:
        """How far a test moves each level either way: clear of the noise, inside the band."""
        edges = abs(np.array(self.band[: self.size]) - np.array(self.levels)[:, None])
        wanted = np.maximum(
            _SWING_OF_BAND * edges.max(axis=1), _SWING_IN_NOISE * noise[: self.size]
        )
        return np.array(np.minimum(wanted, _SWING_OF_MARGIN * edges.min(axis=1)))

    def widened(self, noise: Floats) -> "Task":
        """With a band that leaves the tests room to stand clear of this noise, if it may."""
        room = np.outer(_SWING_IN_NOISE * noise[: self.size] / _SWING_OF_MARGIN, [-1, 1])
        low, high = np.clip(np.add(self.levels, room.T), *np.transpose(self.widest_band))
        now = np.transpose(self.band[: self.size])
        wider = as_limits(np.column_stack([np.minimum(low, now[0]), np.maximum(high, now[1])]))
        return replace(self, band=(*wider, *self.band[self.size :]))

    def with_unseen(self, highest: Floats) -> "Task":
        """With more tanks at the end, which have no sensor and must stay below these levels."""
        band = (*self.band, *((-np.inf, top) for top in highest.tolist()))
        return replace(self, band=band, spans=self.spans + (max(self.spans),) * len(highest))

    def deliverable(self, actuator: int, value: float) -> float:
        """The nearest value that the link can send."""
        grid = self.grids[actuator] if self.grids else ()
        return min(grid, key=lambda each: abs(each - value), default=value)


def as_tuple(values: Floats) -> tuple[float, ...]:
    return tuple(values.tolist())


def as_limits(pairs: Floats) -> Bounds:
    return tuple((low, high) for low, high in pairs.tolist())


def levels_text(levels: Iterable[float]) -> str:
    """As --at takes them."""
    return ",".join(f"{level:.3g}" for level in levels)
