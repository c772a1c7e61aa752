"""The safety layer on its own, fed by hand or from a bucket that takes a few lines to simulate."""

import math
import random

from tankloop.config.design import Design, Loop
from tankloop.config.profile import Profile
from tankloop.runtime.journal import Journal
from tankloop.runtime.safety.layer import SafetyLayer
from tankloop.runtime.safety.trips import Trip


def profile_of(tanks=1, period=1.0, pump=None, safety=None, **sensor):
    """Each sensor spans 0 to 30 cm, and each pump 0 to 10 V, unless told otherwise."""
    keys = {"unit": "cm", "valid": (0, 30), "trip_high": 27} | sensor
    numbers = range(1, tanks + 1)
    return Profile(
        period=period,
        safety=safety or {},
        sensors=[{"name": f"level{number}", **keys} for number in numbers],
        actuators=[{"name": f"pump{n}", "range": (0, 10), **(pump or {})} for n in numbers],
    )


def design_of(tanks=1, kp=2.0, ki=0.1, **keys):
    return Design(loops=[Loop(kp=kp, ki=ki)] * tanks, **keys)


class Events(list):
    """A watcher."""

    event = list.append

    def sample(self, row):
        pass


class Ticker:
    """Takes a layer through its ticks as the loop does."""

    def __init__(self, profile, design=None, first=None):
        self.profile, self.events = profile, Events()
        self.layer = SafetyLayer(profile, Journal([self.events]), design)
        self.time = -profile.period
        if first:
            self.layer.prime([first])

    def tick(self, raw, setpoints=None, applied=None, failure=None, time=None):
        self.time = self.time + self.profile.period if time is None else time
        applied = applied or self.profile.safe_values
        readings = self.layer.admit(self.time, raw)
        self.layer.check(self.time, readings, setpoints or [math.nan] * len(readings), applied)
        self.layer.wrote(self.time, applied, failure)
        return readings


class Buckets:
    """One tank, or two that are joined, under PI loops. At full drive an empty one rises by `fill`
    each second, and half of that holds 14 cm. Tests change the attributes between calls of `run`.
    """

    def __init__(self, profile=None, *, fill=0.7, setpoints=None, full=False, **options):
        profile = profile or profile_of()
        count = len(profile.sensors)
        self.fill, self.setpoints = fill, list(setpoints or [14.0] * count)
        self.levels = list(self.setpoints) if full else [0.0] * count
        self.volts = [5.0 * full] * count
        self.leaks, self.pipe, self.noise = [0.0] * count, 0.25, options.get("noise", 0.03)
        self.kp, self.ki = options.get("kp", 1.4 / fill), options.get("ki", 0.07)
        self.step = options.get("step", 0)
        self.manual, self.falsify = {}, lambda time, readings: readings
        self.random = random.Random(5)
        self.highest, self.reason = 0.0, ""
        self._integrals = list(self.volts)
        design = options.get("design", design_of(count, self.kp, self.ki))
        self.ticker = Ticker(profile, design, self._readings(0))

    @property
    def time(self):
        return self.ticker.time

    def run(self, seconds):
        """The reason for a trip, if there was one."""
        period = self.ticker.profile.period
        try:
            for _ in range(round(seconds / period)):
                raw = self._readings(self.time + period)
                self._control(self.ticker.tick(raw, self.setpoints, list(self.volts)), period)
                self._flow(period)
        except Trip as trip:
            self.reason = str(trip)
        return self.reason

    def floats(self, level=2.0, sensor=0):
        def falsify(time, readings):
            readings[sensor] = self.random.gauss(level, 0.25)
            return readings

        self.falsify = falsify

    def freezes(self):
        stuck = self._readings(self.time)[0]
        self.falsify = lambda time, readings: [stuck, *readings[1:]]

    def drifts(self, rate):
        began = self.time
        self.falsify = lambda time, y: [max(y[0] - rate * (time - began), 0.5), *y[1:]]

    def _readings(self, time):
        noisy = [abs(level + self.random.gauss(0, self.noise)) for level in self.levels]
        return self.falsify(
            time, [round(y / self.step) * self.step if self.step else y for y in noisy]
        )

    def _control(self, readings, period):
        for loop, (reading, wanted) in enumerate(zip(readings, self.setpoints, strict=True)):
            if loop in self.manual:
                self.volts[loop] = self.manual[loop]
            elif not math.isnan(sum(readings) + wanted):
                asked = self.kp * (wanted - reading) + self._integrals[loop]
                self.volts[loop] = min(max(asked, 0.0), 10.0)
                if asked == self.volts[loop]:
                    self._integrals[loop] += self.ki * (wanted - reading) * period

    def _flow(self, period):
        head = self.levels[0] - self.levels[-1]
        across = self.pipe * head / math.sqrt(abs(head) + 1)
        for tank, level in enumerate(self.levels):
            out = (0.5 + self.leaks[tank]) * math.sqrt(level / 14) + across * (-1) ** tank
            rise = self.fill * (self.volts[tank] / 10 - out)
            self.levels[tank] = min(max(level + rise * period, 0.0), 30.0)
        self.highest = max(self.highest, *self.levels)
