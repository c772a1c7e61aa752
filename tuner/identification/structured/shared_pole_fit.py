"""A record's best state space, as a linear plant with its errors and its plausible rivals."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from tankloop.config.arrays import Floats
from tankloop.config.errors import UntrustworthyError
from tankloop.config.plant import OperatingPoint, Plant
from tankloop.config.trial import Bounds
from tankloop.tuner.identification.data import Data
from tankloop.tuner.identification.estimates import Parameter
from tankloop.tuner.identification.structured.bins import Bins, Scales
from tankloop.tuner.identification.structured.elements import parameters_of
from tankloop.tuner.identification.structured.flows import PUMP_LAW_ERROR
from tankloop.tuner.identification.structured.modes import Modes
from tankloop.tuner.identification.structured.modes_fit import fit_modes
from tankloop.tuner.identification.structured.search import Estimate

_BINS, _DRAWS = 400, 30
_HIDDEN = 2  # the most states beyond one for each sensor
_SHARES = (1.0, 0.7, 0.5, 0.25, 0.1)  # of a draw, to try in turn
_NUDGE, _FURTHEST = 1e-3, 3.0  # standard errors


def fit_shared_poles(
    data: Data, *, at: Sequence[float], ranges: Bounds, slowest: float
) -> "SharedPoleFit":
    """For a record that stays near `at`. `slowest` is a guess of the longest time constant."""
    units = np.nanstd(data.outputs, axis=0)
    scales = Scales(0.0, 1.0, np.array(ranges)[:, 0], np.ptp(ranges, axis=1))
    found: list[Estimate[Modes]] = []
    if units.all() and data.inputs_move_apart:
        bins = Bins.of(replace(data, outputs=(data.outputs - at) / units), scales, _BINS)
        commands = (data.inputs - scales.off) / scales.widths
        with np.errstate(all="ignore"):
            orders = range(len(at), len(at) + _HIDDEN + 1)
            found += filter(None, (fit_modes(bins, units, commands, slowest, n) for n in orders))
    if not found:
        raise UntrustworthyError("no state space follows the record.")
    return SharedPoleFit(data, sorted(found, key=lambda each: each.deviance), np.array(at))


class SharedPoleFit:
    def __init__(self, data: Data, estimates: list[Estimate[Modes]], at: Floats) -> None:
        self._data, self._estimates, self._at = data, estimates, at
        self.best = estimates[0].model

    @cached_property
    def plant(self) -> Plant:
        return self._plant(self.best)

    def _plant(self, modes: Modes) -> Plant:
        point = OperatingPoint(inputs=self.best.holding.tolist(), outputs=self._at.tolist())
        inputs, outputs = self._data.input_names, self._data.output_names
        return Plant(inputs=inputs, outputs=outputs, g=modes.elements(), operating_point=point)

    @cached_property
    def predicted(self) -> Floats:
        """For each row of the record."""
        best, time = self.best, self._data.time
        levels = np.transpose([np.interp(time, best.bins.time, each) for each in best.readings.T])
        return np.asarray(self._at + best.units * levels)

    @cached_property
    def gain_errors(self) -> Floats:
        errors = self._errors(lambda modes: modes.gains)
        return np.asarray(np.hypot(errors, PUMP_LAW_ERROR * self.best.gains))

    @property
    def holding_errors(self) -> Floats:
        return self._errors(lambda modes: modes.holding)

    def _errors(self, value: Callable[[Modes], Floats]) -> Floats:
        """Within each order by the delta method, and between the orders."""
        squares = []
        for each in self._estimates:
            own, packed = value(each.model), each.model.packed
            moved = [value(each.model.moved(packed + _NUDGE * way)) for way in each.factor.T]
            within = np.sum((np.array(moved) - own) ** 2, axis=0) / _NUDGE**2
            squares.append(within + (own - value(self.best)) ** 2)
        odds = [each.odds_against(self._estimates[0]) for each in self._estimates]
        return np.asarray(np.sqrt(np.average(squares, axis=0, weights=odds)))

    @cached_property
    def plausible(self) -> list[Plant]:
        """A draw whose gains are far beyond their errors has left the ridge, and is drawn in."""
        dice, factor, plants = np.random.default_rng(0), self._estimates[0].factor, []
        for change in dice.normal(size=(_DRAWS, len(factor))) @ factor.T:
            for share in _SHARES:
                drawn = self._moved(share * change)
                if np.all(abs(drawn.gains - self.best.gains) < _FURTHEST * self.gain_errors):
                    break
            plants.append(self._plant(drawn))
        return plants

    def _moved(self, change: Floats) -> Modes:
        """Lags and drives trade along a curved ridge, so the linear numbers are solved anew."""
        best, linear = self.best, self.best.numbers.linear
        packed = self._estimates[0].prior.bounded(best.packed + change)
        drawn = best.moved(packed.copy())
        missed = best.readings + self._slopes @ (packed - best.packed) - drawn.readings
        rows = drawn.slopes(linear).reshape(-1, linear)
        packed[:linear] += np.linalg.lstsq(rows, missed.ravel(), rcond=1e-4)[0]
        return best.moved(packed)

    @cached_property
    def _slopes(self) -> Floats:
        return self.best.slopes()

    @property
    def parameters(self) -> tuple[Parameter, ...]:
        rivals = [each.g for each in self.plausible]
        return tuple(parameters_of(self.plant, self.best.gains, self.gain_errors, rivals))

    def straightened(self, data: Data) -> Data:
        """With the inputs that would give the same flows, were the pumps as linear as the plant."""
        best, scales = self.best, self.best.bins.scales
        held = best.holding_commands
        surplus = best.flow((data.inputs - scales.off) / scales.widths) - best.flow(held)
        return replace(data, inputs=best.holding + scales.widths * surplus / best.flow_slope(held))
