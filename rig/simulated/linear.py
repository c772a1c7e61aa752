"""A linear plant as a rig: exact between samples for held inputs, with delays of any length."""

from collections import deque
from collections.abc import Sequence

import numpy as np
from scipy.linalg import block_diag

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


class LinearRig:
    """A `SimulatedRig` that starts at rest at its operating point and moves in whole periods.

    A delay of d + f periods holds u[k - d - 1] for the first fraction f of a period and
    u[k - d] for the rest (Åström and Wittenmark, Computer-Controlled Systems, section 2.3).
    """

    def __init__(self, plant: Plant, period: float) -> None:
        self._period = period
        self._rest = _rest(plant)
        self._values: Sequence[float] = self._rest.inputs
        self._loads = [0.0] * len(self._values)
        self._readings = list(self._rest.outputs)
        self._steps = 0
        self._lines: list[tuple[int, deque[float]]] = []

        outputs = np.eye(len(self._readings))
        transitions, feeds, sensing, direct = [], [], [], []
        for row, elements in enumerate(plant.in_unit("s").g):
            for column, element in enumerate(elements):
                for term in element.terms:
                    whole, fraction = split_delay(term.delay, period)
                    self._lines.append((column, deque([0.0] * (whole + 2), whole + 2)))
                    model = state_space(term)
                    early, early_feed, _ = hold_integrals(model, fraction * period)
                    late, late_feed, _ = hold_integrals(model, (1 - fraction) * period)
                    transitions.append(late @ early)
                    feeds.append(np.column_stack([late @ early_feed, late_feed]))
                    sensing.append(np.outer(outputs[row], model.c))
                    direct.append(np.outer(outputs[row], [0.0, model.d]))
        if not transitions:
            raise InputError("every element of the plant is 0, so there is nothing to run.")

        # One product takes [state, delayed inputs] to [next state, outputs].
        advance = np.hstack([block_diag(*transitions), block_diag(*feeds)])
        self._order = len(advance)
        sense = np.hstack(sensing) @ advance
        sense[:, self._order :] += np.hstack(direct)
        self._matrix = np.vstack([advance, sense])
        self._state = [0.0] * self._order

    def read(self, time: float) -> list[float]:
        while self._steps < time / self._period - 0.5:
            self._step()
        return self._readings

    def _step(self) -> None:
        known, values, rest, loads = self._state, self._values, self._rest.inputs, self._loads
        for column, line in self._lines:
            line.append(values[column] + loads[column] - rest[column])
            known += line[0], line[1]
        result = self._matrix.dot(known).tolist()
        self._state = result[: self._order]
        self._readings = [
            y + y0 for y, y0 in zip(result[self._order :], self._rest.outputs, strict=True)
        ]
        self._steps += 1

    def write(self, values: Sequence[float]) -> None:
        self._values = tuple(values)

    def held(self) -> Sequence[float]:
        return self._values

    def close(self) -> None:
        """There is nothing to release."""

    def set_load(self, actuator: int, offset: float) -> None:
        self._loads[actuator] = offset

    def set_leak(self, tank: str, area: float) -> None:
        raise InputError("a linear plant has no tanks to leak. Use a load instead.")
