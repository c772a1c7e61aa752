"""A linear plant as a rig: exact between samples for held inputs, with delays of any length."""

from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np

from tankloop.config.arrays import Floats
from tankloop.config.errors import InputError
from tankloop.config.plant import OperatingPoint, Plant
from tankloop.config.profile import Profile
from tankloop.config.realisation import hold_integrals, split_delay, state_space
from tankloop.config.signals import Actuator, Sensor

# A plant has no limits, but a loop that diverges has to end somewhere.
_DIVERGED = 1e12


def _rest(plant: Plant) -> OperatingPoint:
    rows, columns = plant.shape
    return plant.operating_point or OperatingPoint(inputs=(0.0,) * columns, outputs=(0.0,) * rows)


def profile_of(plant: Plant, period: float) -> Profile:
    """The profile under which the loop runs a plant."""
    wide = (-_DIVERGED * 1e3, _DIVERGED * 1e3)
    return Profile(
        name=plant.name,
        period=period,
        sensors=tuple(
            Sensor(name=name, trip_low=-_DIVERGED, trip_high=_DIVERGED)
            for name in plant.output_names
        ),
        actuators=tuple(
            Actuator(name=name, range=wide, safe=rest)
            for name, rest in zip(plant.input_names, _rest(plant).inputs, strict=True)
        ),
    )


def _one_period(plant: Plant, period: float) -> tuple[Floats, list[tuple[int, int]]]:
    """The matrix that advances [outputs, 1, states, taps a period ago, taps], and the taps.

    A tap is an input and a delay of d whole periods. With a fraction f more, a term sees
    u[k - d - 1] for the first f of a period and u[k - d] for the rest (Åström and Wittenmark,
    Computer-Controlled Systems, section 2.3).
    """
    parts = [
        (row, column, *split_delay(term.delay, period), state_space(term))
        for row, elements in enumerate(plant.in_unit("s").g)
        for column, element in enumerate(elements)
        for term in element.terms
    ]
    if not parts:
        raise InputError("every element of the plant is 0, so there is nothing to run.")
    taps = sorted({(column, whole) for _, column, whole, _, _ in parts})
    one = plant.shape[0]
    earlier = one + 1 + sum(len(model.b) for *_, model in parts)
    matrix = np.zeros((earlier + 2 * len(taps),) * 2)
    matrix[: one + 1, one] = *_rest(plant).outputs, 1.0
    matrix[earlier : -len(taps), -len(taps) :] = np.eye(len(taps))
    states = slice(one + 1)
    for row, column, whole, fraction, model in parts:
        states = slice(states.stop, states.stop + len(model.b))
        before = earlier + taps.index((column, whole))
        early, early_feed, _ = hold_integrals(model, fraction * period)
        late, late_feed, _ = hold_integrals(model, (1 - fraction) * period)
        matrix[states, states] = late @ early
        matrix[states, before], matrix[states, before + len(taps)] = late @ early_feed, late_feed
        matrix[row] += model.c @ matrix[states]
        matrix[row, before + len(taps)] += model.d
    return matrix, taps


class _State:
    """The vector that `_one_period` advances, with views that are quick for single numbers."""

    def __init__(self, vector: Floats, outputs: int) -> None:
        self.vector = vector
        self.entries: Any = vector.data
        self.outputs: Any = self.entries[:outputs]


class LinearRig:
    """A `SimulatedRig` that starts at rest at its operating point and moves in whole periods."""

    def __init__(self, plant: Plant, period: float) -> None:
        self._period = period
        self._rest = rest = _rest(plant)
        self._values: Sequence[float] = rest.inputs
        self._offsets = [-value for value in rest.inputs]  # and any loads
        self._readings = list(rest.outputs)
        self._due = period / 2  # a reading after this time needs another step
        matrix, taps = _one_period(plant, period)
        self._advance = matrix.dot
        self._lines = [
            (place, column, deque([0.0] * (whole + 1), whole + 1))
            for place, (column, whole) in enumerate(taps, len(matrix) - len(taps))
        ]
        start = np.eye(len(matrix))[len(rest.outputs)]
        self._now, self._next = (_State(start.copy(), len(rest.outputs)) for _ in range(2))

    def read(self, time: float) -> list[float]:
        while time > self._due:
            now, new = self._now, self._next
            for place, column, line in self._lines:
                line.append(self._values[column] + self._offsets[column])
                now.entries[place] = line[0]
            self._advance(now.vector, new.vector)
            self._now, self._next, self._readings = new, now, new.outputs.tolist()
            self._due += self._period
        return self._readings

    def write(self, values: Sequence[float]) -> None:
        self._values = tuple(values)

    def held(self) -> Sequence[float]:
        return self._values

    def close(self) -> None:
        """There is nothing to release."""

    def set_load(self, actuator: int, offset: float) -> None:
        self._offsets[actuator] = offset - self._rest.inputs[actuator]

    def set_leak(self, tank: str, area: float) -> None:
        raise InputError("a linear plant has no tanks to leak. Use a load instead.")
