"""Where a plan meets the loop: the plan asks for a `Trial` and is given its `TrialRecord`.

Times are in seconds. Levels and inputs are absolute, in engineering units. Sensors are counted
from 0 with the controlled ones first, so that loop i reads sensor i.
"""

from collections.abc import Generator, Sequence
from dataclasses import dataclass
from typing import Literal, TypeVar

import numpy as np

from tankloop.config.arrays import Floats
from tankloop.config.design import Design

Bounds = tuple[tuple[float, float], ...]  # (lowest, highest) for each signal
Ending = Literal["time", "settled", "fence"]


@dataclass(frozen=True)
class Relay:
    """Adds `below` to a signal while a level is under the centre, and `above` while it is over.

    The signal is the actuator of that number where one is given. Otherwise it belongs to the
    design's loop for this sensor: its set point if the loop is closed (a cascade relay), and its
    controller output, ahead of the decoupler, if it is open.
    """

    sensor: int
    centre: float
    below: float
    above: float
    hysteresis: float = 0.0  # it switches at centre ± hysteresis
    actuator: int | None = None
    periods: int | None = None  # end once this many whole periods in a row agree
    tolerance: float = 0.02  # how closely they must, as a share of a period (or within 2 samples)


@dataclass(frozen=True)
class Trial:
    """Hold `inputs`, with some loops of a design closed and a relay at work on top of them.

    A trial that has ended carries on until the plan sends the next, so the rig stays under
    control while the plan thinks. Once a level is beyond the fence, `retreat` is held instead.
    """

    phase: str
    inputs: tuple[float, ...]
    duration: float  # the time limit, where a relay counts periods
    design: Design | None = None  # it starts without a bump from `inputs`
    closed: tuple[int, ...] = ()  # the design's loops that are in automatic
    setpoints: tuple[float, ...] = ()  # one for each loop of the design, open or closed
    relay: Relay | None = None
    others: tuple[Relay, ...] = ()  # more relays, on other actuators; their switches are not timed
    fence: Bounds = ()  # for the first so many sensors
    retreat: tuple[float, ...] | None = None  # `inputs` when left out
    resume: bool = False  # keep the controller of the trial before, with its state
    progress: tuple[float, float] = (0.0, 1.0)  # the share of the phase done at its start and end


@dataclass(frozen=True)
class TrialRecord:
    """Samples with good readings. `inputs[k]` is held from `time[k]` until the next sample."""

    time: Floats
    levels: Floats  # a row for each sample, a column for each sensor
    inputs: Floats  # as applied, after range and rate limits
    start: float = 0.0  # when the trial began; earlier samples were taken while the plan thought
    ending: Ending = "time"
    switches: tuple[float, ...] = ()  # when the relay switched; every second one ends a period

    def between(self, start: float, end: float = np.inf) -> "TrialRecord":
        """The samples from `start` up to, but not including, `end`."""
        span = slice(*np.searchsorted(self.time, [start, end]))
        switches = tuple(time for time in self.switches if start <= time < end)
        return TrialRecord(
            self.time[span], self.levels[span], self.inputs[span], start, self.ending, switches
        )


def joined(records: Sequence[TrialRecord]) -> TrialRecord:
    """Successive records as one."""
    return TrialRecord(
        np.concatenate([record.time for record in records]),
        np.concatenate([record.levels for record in records]),
        np.concatenate([record.inputs for record in records]),
        records[0].start,
        records[-1].ending,
        tuple(time for record in records for time in record.switches),
    )


Result = TypeVar("Result")
# `record = yield trial`. A plan returns its result, or raises `UntrustworthyError`.
Plan = Generator[Trial, TrialRecord, Result]
