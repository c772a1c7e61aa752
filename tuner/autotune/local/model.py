"""What steering, relays and confirmation ask of a model: where the levels go from here."""

from abc import ABC, abstractmethod

import numpy as np
from scipy.signal import fftconvolve

from tankloop.config.arrays import Complexes, Floats
from tankloop.config.trial import TrialRecord
from tankloop.tuner.autotune.task import Task

LONGEST_IN_FILLS = 4.0  # the longest time scale, in times for the actuators to fill the tanks
_DOUBTED_ROOM = 0.3  # of the way from a dead zone to the holding input
_SETTLED = 4.0  # time scales
_REPLAY_STEPS = 300


class LocalModel(ABC):
    """Times are counted from the last sample. Every sensor is modelled, controlled or not."""

    task: Task
    dead_zones: Floats  # counted from each actuator's rest
    last_inputs: Floats
    # A linear model that was fitted in one place knows little beyond it, and learns slowly.
    moves_to_learn = 10  # made in one place, before it can be believed there
    largest_move = 3.0  # the largest move to stake on it, by how many swings that would end in
    stage = 0.07  # of a span: how far ahead it can see
    tests_together = False
    leg_length = 1.5  # time scales for which a relay's centre must stay, to show the gains

    @property
    @abstractmethod
    def time_scale(self) -> float:
        """Roughly the slowest time constant."""

    @property
    @abstractmethod
    def holding(self) -> Floats:
        """The inputs that would hold the operating point, in range or not."""

    @abstractmethod
    def step(self, times: Floats) -> Floats:
        """Unit step responses as [time, sensor, actuator]."""

    @abstractmethod
    def response(self, s: Complexes) -> Complexes: ...

    @abstractmethod
    def coast(self, times: Floats) -> Floats:
        """The levels, should the inputs stay as they are."""

    @property
    def levels(self) -> Floats:
        """Now, without the noise."""
        return np.asarray(self.coast(np.zeros(1))[0])

    @property
    def gains(self) -> Floats:
        """To the controlled levels. They are finite for tanks that integrate too."""
        return np.asarray(self.step(np.array([_SETTLED * self.time_scale]))[0, : self.task.size])

    @property
    def ranges(self) -> Floats:
        return self.task.live_ranges(self.dead_zones)

    @property
    def sure_ranges(self) -> Floats:
        """The ranges, short of each dead zone, since that is only estimated."""
        room = abs(self.held - self.task.rest) - self.dead_zones
        return self.task.live_ranges(self.dead_zones + _DOUBTED_ROOM * np.maximum(room, 0))

    @property
    def inputs(self) -> Floats:
        """What the actuators deliver now."""
        return np.array(np.clip(self.last_inputs, *self.ranges.T))

    @property
    def held(self) -> Floats:
        """The holding inputs, as far as the actuators can deliver them."""
        return np.array(np.clip(self.holding, *self.ranges.T))

    def holding_at(self, levels: Floats) -> Floats:
        """As `holding`, for other controlled levels."""
        return self.holding + np.linalg.lstsq(self.gains, levels - self.task.levels)[0]

    def course(self, times: Floats, inputs: Floats) -> Floats:
        """The levels, should these inputs be applied from now on."""
        return np.asarray(self.coast(times) + self.step(times) @ (inputs - self.inputs))

    def forced(self, times: Floats, moves: Floats) -> Floats:
        """What a move from each of these even times to the next adds to the levels by then."""
        pulses = np.diff(self.step(times), axis=0)
        return np.asarray(fftconvolve(pulses, moves[:, None], axes=0).sum(axis=2)[: len(moves)])

    def replay(self, later: TrialRecord) -> Floats:
        """The levels under the inputs of the record that followed, at its samples."""
        since = later.time - later.time[0] + self.task.period
        times = np.linspace(0, since[-1] + self.task.period, _REPLAY_STEPS + 1)
        moves = np.clip(later.inputs, *self.ranges.T) - self.inputs
        areas = np.cumsum(moves * np.diff(since, append=times[-1])[:, None], axis=0)
        totals = [np.interp(times, [*since, times[-1]], [0, *area]) for area in areas.T]
        means = np.diff(np.transpose(totals), axis=0) / times[1]
        levels = self.coast(times[1:]) + self.forced(times, means)
        return np.transpose([np.interp(since, times[1:], level) for level in levels.T])
