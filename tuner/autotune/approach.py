"""Reach the operating point with no model, and learn on the way what a relay test needs.

Short moves alternate with fresh sketches. A little random dither rides on each move, so that the
record keeps telling the actuators apart.
"""

from collections.abc import Iterable

import numpy as np

from tankloop.config.arrays import Floats
from tankloop.config.errors import UntrustworthyError
from tankloop.config.trial import Bounds, Plan, Trial
from tankloop.tuner.autotune.logbook import Logbook
from tankloop.tuner.autotune.rough_model import RoughModel, fit_rough_model
from tankloop.tuner.autotune.steering import Move, steer
from tankloop.tuner.autotune.task import Task, as_limits, as_tuple

PHASE = "reaching the operating point"
_MOVES = 110  # the time limit: at most 16 time scales
_MOVE_LENGTH = 0.15  # time scales
_LONGEST_MOVE = 0.12  # of the time so far
_SHORTEST_PERIODS = 4
_LONGEST_WAY, _LEAST_ROOM = 0.1, 0.003  # of a span, for a level to go in one move
_DITHER = 0.4  # swings
_NEAR, _THERE = 2.0, 0.6  # swings
_STAY = 12  # moves made near the operating point, after which the rough model is a local one
_BEFORE_DIPS = 4
_SETBACK = 3  # what one exception takes off a count of moves
_STUCK = 14  # moves made at the nearest levels that the pumps allow
_CONTRARY = 5  # moves that push the other way, before such levels are called out of reach
_LONG_STUCK = 1.6  # times the time before; early moves are too short to tell


class _Approach:
    """Tells from move to move whether the levels have arrived, or have come as far as they can."""

    def __init__(self, task: Task, now: float, *, is_return: bool) -> None:
        self._wanted = np.array(task.levels)
        self.near = _STAY // 2 if is_return else 0
        self.stuck, self._stuck_at, self._stuck_since = 0, self._wanted, now
        self.attainable = False
        self._distance = self._furthest = 1.0

    def update(
        self, now: float, levels: Floats, course: Move, swing: Floats, *, fenced: bool
    ) -> None:
        self._distance = _distance(levels, self._wanted, swing)
        self._furthest = max(self._furthest, self._distance)
        self.attainable = _distance(course.final_levels, course.goal, swing) < _THERE / 2
        self.near = _counted(self.near, self._distance < _NEAR)
        at_the_end = fenced or _distance(levels, course.final_levels, swing) < _NEAR
        self.stuck = _counted(self.stuck, at_the_end and not self.attainable)
        if not self.stuck or _distance(levels, self._stuck_at, swing) > _NEAR:
            self.stuck, self._stuck_at, self._stuck_since = 0, levels, now

    def has_arrived(self, drift: float) -> bool:
        """A rig that is slow to bring to the exact levels is soon taken as it is."""
        tolerance = _THERE * min(self.near / _STAY, 2.0)
        return self.near >= _STAY and self.attainable and drift < tolerance

    def is_hopeless(self, now: float) -> bool:
        return self.stuck >= _STUCK and now > _LONG_STUCK * self._stuck_since

    @property
    def progress(self) -> float:
        return min(1 - self._distance / self._furthest, 0.8) + 0.2 * min(self.near / _STAY, 1)


def approach(
    task: Task, logbook: Logbook, rough_model: RoughModel, length: float
) -> Plan[RoughModel]:
    """Ends at the operating point, with a rough model for it. `length` is the first move's."""
    dice = np.random.default_rng(0)
    undipped = [j for j in np.flatnonzero(task.directions).tolist() if j not in logbook.dips]
    approach, fenced = _Approach(task, logbook.now, is_return=logbook.keeps_band), False
    contrary: list[Floats] | None = None
    for _ in range(_MOVES):
        noise = logbook.noise()
        swing, length = task.swing(noise), _next_length(task, rough_model, logbook.now, length)
        course, levels = (
            steer(task, rough_model, length),
            rough_model.coast(np.zeros(1))[0, : task.size],
        )
        approach.update(logbook.now, levels, course, swing, fenced=fenced)
        if not undipped and approach.has_arrived(_drift(task, rough_model, swing)):
            return rough_model
        if approach.is_hopeless(logbook.now):
            if contrary is not None or not (contrary := _contrary_moves(task, rough_model)):
                break
            approach.stuck = 0

        inputs, duration = course.inputs, length
        if contrary:
            inputs = contrary.pop()
        elif undipped and approach.near >= _BEFORE_DIPS and approach.near % 2 == 0:
            pump = undipped.pop(0)
            inputs, duration = _dip(task, rough_model, inputs, pump, swing, length)
            logbook.dips[pump] = logbook.now, duration
        elif approach.near < _STAY:
            dither = dice.choice([-1, 1], task.size) * _dither(task, rough_model, swing, length)
            inputs = np.clip(inputs + dither, *np.transpose(task.ranges))
        record = yield from logbook.run(
            Trial(
                PHASE,
                as_tuple(inputs),
                duration,
                fence=_fence(task, rough_model, logbook.levels, noise),
                retreat=task.rest,
                progress=(approach.progress,) * 2,
            )
        )
        fenced = record.ending == "fence"
        rough_model = fit_rough_model(task, logbook.record, noise, rough_model)
    if approach.stuck:
        raise _out_of_reach(task, rough_model, course.final_levels)
    raise UntrustworthyError(
        f"the levels did not settle at {listed(task.levels)} within the time limit, and ended at "
        f"{listed(logbook.levels[: task.size])}. Check that the rig can hold these levels, and "
        "that nothing else feeds or drains the tanks."
    )


def _counted(count: int, is_so: bool) -> int:
    return count + 1 if is_so else max(count - _SETBACK, 0)


def _next_length(task: Task, rough_model: RoughModel, now: float, last: float) -> float:
    wanted = min(_MOVE_LENGTH * rough_model.time_scale, _LONGEST_MOVE * now)
    return max(float(np.clip(wanted, last / 1.5, 1.5 * last)), _SHORTEST_PERIODS * task.period)


def _fence(task: Task, rough_model: RoughModel, levels: Floats, noise: Floats) -> Bounds:
    """It gives way to levels that are still outside, but hardly in the way that pumps push them."""
    spans = np.array(task.spans)
    low, high = np.transpose(task.fence_within(levels, _LONGEST_WAY * spans + 5 * noise))
    tight_low, tight_high = task.fence_around(levels, _LEAST_ROOM * spans + 4 * noise).T
    push = rough_model.gains @ task.directions
    has_risen = levels > np.transpose(task.band)[0]
    low = np.where((push < 0) & has_risen, np.maximum(low, tight_low), low)
    high = np.where(push > 0, np.minimum(high, tight_high), high)
    return as_limits(np.column_stack([low, high]))


def _distance(levels: Floats, others: Floats | tuple[float, ...], swing: Floats) -> float:
    return float(np.max(abs(levels - others) / swing))


def _drift(task: Task, rough_model: RoughModel, swing: Floats) -> float:
    """The furthest that the levels would be from their place, under the holding inputs."""
    times = rough_model.time_scale * np.linspace(0, 3, 13)
    change = rough_model.holding(np.array(task.levels)) - rough_model.inputs
    course = rough_model.coast(times) + rough_model.step(times) @ change
    return _distance(course[:, : task.size], task.levels, swing)


def _peaks(task: Task, rough_model: RoughModel, swing: Floats, length: float) -> Floats:
    """For each actuator, the most that a unit pulse of this length moves a level, in swings."""
    times = np.append(np.linspace(0, length + rough_model.time_scale, 30), length)
    pulse = (rough_model.step(times) - rough_model.step(times - length))[:, : task.size]
    return np.array((abs(pulse) / swing[:, None]).max(axis=(0, 1)) + 1e-12)


def _dither(task: Task, rough_model: RoughModel, swing: Floats, length: float) -> Floats:
    return np.array(
        np.minimum(_DITHER / _peaks(task, rough_model, swing, length), 0.08 * task.widths)
    )


def _dip(
    task: Task,
    rough_model: RoughModel,
    inputs: Floats,
    actuator: int,
    swing: Floats,
    longest: float,
) -> tuple[Floats, float]:
    """Stop one pump for a moment. The level falls as for a step down to its dead zone only."""
    inputs = inputs.copy()
    drop = abs(inputs[actuator] - task.rest[actuator]) - rough_model.dead_zones[actuator]
    inputs[actuator] = task.rest[actuator]
    fall = drop * _peaks(task, rough_model, swing, longest)[actuator]
    return inputs, max(longest / max(fall, 1.0), task.period)


def _contrary_moves(task: Task, rough_model: RoughModel) -> list[Floats]:
    """At nearly equal levels the model can mistake which pump parts them, and steer into a corner
    that never corrects it. So pumps that it wants at opposite stops try the other ones."""
    wanted, (low, high) = rough_model.holding(np.array(task.levels)), np.transpose(task.ranges)
    too_low, too_high = wanted < rough_model.ranges[:, 0], wanted > rough_model.ranges[:, 1]
    moves = _CONTRARY if too_low.any() and too_high.any() else 0
    return [np.select([too_low, too_high], [high, low], wanted)] * moves


def _out_of_reach(task: Task, rough_model: RoughModel, nearest: Floats) -> UntrustworthyError:
    wanted = rough_model.holding(np.array(task.levels))
    reasons = [
        f"{name} would have to go {'below' if value < low else 'above'} "
        f"{low if value < low else high:.3g}"
        for name, value, (low, high) in zip(task.actuators, wanted, rough_model.ranges, strict=True)
        if not low <= value <= high
    ]
    return UntrustworthyError(
        f"the rig cannot hold {listed(task.levels)}: "
        f"{' and '.join(reasons) or 'another level would leave its band'}. "
        f"The nearest that it can hold is about {listed(nearest)}. Choose --at well short of that, "
        "or check that every pump works."
    )


def listed(values: Iterable[float]) -> str:
    return ",".join(f"{value:.3g}" for value in values)
