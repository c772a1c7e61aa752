"""How one level answered one step: its peak, overshoot and settling, seen through its noise."""

import math
from dataclasses import dataclass

import numpy as np

from tankloop.config.arrays import Floats

_SETTLED = 0.05  # of the step
_NOISE_BAND = 4.5  # standard deviations, beyond what noise alone does
_LEAST_STEP = 2.0  # standard deviations; a smaller one has no overshoot to speak of
_AVERAGED = 10  # readings


@dataclass(frozen=True)
class StepScore:
    """One level from one step to the next. For a level that was not stepped, `change` is 0 and
    `peak_error` is the cross-coupling."""

    at: float
    sensor: str
    setpoint: float
    change: float
    iae: float
    peak_error: float
    overshoot: float | None  # in per cent of the change
    settling: float | None  # to within 5% of the change; None if it did not
    final_error: float


class Stretch:
    """The running figures of one level between two steps."""

    def __init__(self, start: float, target: float | None, before: float) -> None:
        self.start = self.unsettled_until = self.end = start
        self.target, self.setpoint = target, math.nan
        self.change = 0.0 if target is None or math.isnan(before) else target - before
        self.iae = self.peak = self.beyond = self.noise = 0.0
        self.recent = np.empty((0, 2))  # the last few levels and set points

    def add(self, time: Floats, level: Floats, setpoint: Floats) -> None:
        """Noise would pass for a peak, so a peak is that of a running mean, unless a single
        reading stands out from the noise by more."""
        self.end, self.setpoint = float(time[-1]), float(setpoint[-1])
        if not len(self.recent) and setpoint[0] == self.target:
            self.peak = abs(self.change)
        rows = np.vstack([self.recent, np.column_stack([level, setpoint])])
        self.recent = rows[-_AVERAGED:]
        sums = rows.cumsum(axis=0)
        mean_level, mean_setpoint = (sums[_AVERAGED:] - sums[:-_AVERAGED]).T / _AVERAGED
        # For white noise, the mean size of a fourth difference is 6.68 standard deviations.
        noise = np.mean(abs(np.diff(rows[:, 0], 4))) / 6.68 if len(rows) > 4 else 0.0
        self.noise, band = max(self.noise, float(noise)), _NOISE_BAND * noise

        def highest(single: Floats, mean: Floats) -> float:
            return float(np.max(mean, initial=np.max(single) - band))

        self.peak = max(self.peak, highest(abs(setpoint - level), abs(mean_setpoint - mean_level)))
        if self.change and self.target is not None:
            sign = math.copysign(1, self.change)
            past = sign * (level - self.target)
            self.beyond = max(self.beyond, highest(past, sign * (mean_level - self.target)))
            allowed = _SETTLED * abs(self.change)
            outside = abs(past) > max(allowed, band)
            if band > allowed / 2:  # in a long run, noise alone takes single readings outside
                outside &= np.roll(outside, 1)
            if outside.any():
                self.unsettled_until = float(time[outside][-1])

    def score(self, sensor: str, unit: float) -> StepScore:
        is_step = abs(self.change) > _LEAST_STEP * self.noise
        settled = is_step and self.unsettled_until < self.end
        return StepScore(
            at=self.start / unit,
            sensor=sensor,
            setpoint=self.setpoint,
            change=self.change,
            iae=self.iae / unit,
            peak_error=self.peak,
            overshoot=100 * self.beyond / abs(self.change) if is_step else None,
            settling=(self.unsettled_until - self.start) / unit if settled else None,
            final_error=float(np.mean(np.diff(self.recent))),
        )
