"""What a simulation of a record has to do: every row of it, or a sketch that is quick to repeat."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from tankloop.config.arrays import Floats
from tankloop.config.twin import Twin
from tankloop.tuner.identification.data import Data

_COARSER = 10  # times the twin's own step
_MOST_STEPS = 3000


@dataclass(frozen=True, eq=False)
class Playback:
    """At time[k], counted from 0, read the sensors and then write inputs[k]."""

    time: Floats
    inputs: Floats
    before: Floats
    step: float | None = None  # a fixed step of integration, in place of the twin's own

    @classmethod
    def exact(cls, data: Data) -> "Playback":
        return cls(data.time - data.time[0], data.inputs, data.earlier_inputs)

    @classmethod
    def sketch(cls, data: Data, read_at: Floats, own_step: float) -> "Playback":
        """Stops at `read_at`, and at the inputs' changes if they are few. Else it averages."""
        changes = data.time[1:][np.diff(data.inputs, axis=0).any(axis=1)]
        few = changes if len(changes) <= len(read_at) / 2 else changes[:0]
        time = np.union1d(np.concatenate([data.time[:1], few]), read_at)
        areas = np.cumsum(np.diff(data.time)[:, None] * data.inputs[:-1], axis=0)
        integrals = [np.interp(time, data.time, np.append(0.0, area)) for area in areas.T]
        means = np.transpose(np.diff(integrals) / np.diff(time))
        step = max(_COARSER * own_step, data.duration / _MOST_STEPS)
        return cls(time - time[0], np.vstack([means, means[-1:]]), data.earlier_inputs, step)


class Simulator(Protocol):
    def readings(self, twin: Twin, playback: Playback, /) -> Floats:
        """The record's outputs at each time of the playback, without noise."""

    def final_levels(self, twin: Twin, playback: Playback, /) -> list[float]:
        """Every tank's level at the end of the playback."""

    def own_step(self, twin: Twin) -> float:
        """The step at which the twin integrates when left to itself."""
