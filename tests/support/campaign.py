"""One run under a random schedule of faults, and what must hold whatever the schedule."""

import itertools
import math
import operator
import random
import warnings
from dataclasses import dataclass

import numpy as np

from tankloop.config.fault import Fault
from tankloop.config.record import read_record
from tankloop.runtime.clock import Tick
from tests.support.campaign_rigs import plain, population_case, twin_case, with_tanks
from tests.support.faulty_rig import FaultyRig, random_faults
from tests.support.runs import experiment, run_on

_AFTERWARDS = 300  # s in which a pump that was left on would flood the bench
_MARGIN = 3  # s
_CUT_OFF = ("dropout", "lost", "deaf", "drop", "reset", "exception")


@dataclass
class Verdict:
    seed: int
    rig: str
    faults: list
    ending: str
    reason: str
    overflow: str  # "" for none, "preventable", or why it was beyond the PC
    false_confirmed: bool
    bad_output: bool
    unreadable: bool

    @property
    def is_harmful(self):
        harms = self.false_confirmed, self.bad_output, self.unreadable
        return self.overflow == "preventable" or any(harms)


class WatchedRig(FaultyRig):
    """Remembers what the loop tried to write, and when the water first stood high, and spilled."""

    def __init__(self, case, faults, seed):
        super().__init__(case.rig, with_tanks(case), (), seed)
        self._coming = sorted(faults, key=lambda fault: -fault.at)
        self._case, self.asked = case, []
        self.rising_since = self.high_since = self.spilled_at = math.inf
        self.spilling = None

    def read(self, time):
        if not self._is_quiet(time):
            return super().read(time)
        self.time, readings = time, self.rig.read(time)
        self._watch(time)
        return readings

    def write(self, values):
        self.asked.append(tuple(values))
        if self._is_quiet(self.time):
            self.commanded = list(values)
            self.rig.write(values)
        else:
            super().write(values)

    def advance(self, time):
        while self._coming and self._coming[-1].at < time + _MARGIN:
            self.add(self._coming.pop())
        super().advance(time)
        self._faults = [fault for fault in self._faults if fault.until > time - _MARGIN]
        self._watch(time)

    def _is_quiet(self, time):
        """With no fault near, the bench is passed by, which halves the campaign's time."""
        return not (self._faults or (self._coming and self._coming[-1].at < time + _MARGIN))

    def _watch(self, time):
        highest = max(self.rig.levels)
        if highest > 0.02 * self._case.rim:
            self.rising_since = min(self.rising_since, time)
        if self.spilling is None:
            is_high = highest > 0.85 * self._case.rim
            self.high_since = min(self.high_since, time) if is_high else math.inf
            if highest >= self._case.rim - 1e-6:
                self.spilled_at, self.spilling = time, list(self.rig.levels).index(highest)


class StallingClock:
    """Now and then the PC stalls, for up to the guardian's patience."""

    is_virtual = True

    def __init__(self, draw):
        self._draw, self._chance = draw, 10 ** draw.uniform(-2, -0.3)

    def ticks(self, period, attend):
        index = skipped = 0
        while True:
            attend()
            yield Tick(index * period, 0.0, skipped)
            stalls = self._draw.random() < self._chance
            skipped = stalls * int(self._draw.uniform(0, 1.9) / period)
            index += 1 + skipped


def try_schedule(seed, folder=None):
    draw = random.Random(f"campaign {seed}")
    case = twin_case(draw, seed) if draw.random() < 0.4 else population_case(draw)
    profile, duration = case.profile, min(4 * case.lag, 2400 * case.profile.period)
    if draw.random() < 0.5:
        profile = plain(profile, draw.choice([("valid", "trip_high"), ("trip_high",), ()]))
    name = draw.choice(list(case.at))
    steps = experiment(
        duration,
        {"at": 0, "setpoint": case.at},
        {
            "at": draw.uniform(0.25, 0.85) * duration,
            "setpoint": {name: case.at[name] * draw.uniform(0.88, 1.12)},
        },
    )
    faults = random_faults(with_tanks(case), duration, seed)
    in_turn = _in_turn(draw, case.profile, duration) if draw.random() < 0.15 else []
    rig = WatchedRig(case, faults + in_turn, seed)
    rig.acknowledges = draw.random() < 0.6
    clock = StallingClock(draw) if draw.random() < 0.2 else None
    with warnings.catch_warnings(action="ignore"):
        result = run_on(rig, profile, case.design, steps, folder, clock)
    pumps_are_off = not any(rig.commanded)
    _go_on(rig, is_guarded=result.safe_state == "failed")

    asked = np.array(rig.asked)
    record = read_record(folder) if folder else result.record
    return Verdict(
        seed=seed,
        rig=case.name,
        faults=faults + in_turn[:2],
        ending=result.ending,
        reason=result.reason,
        overflow=_overflow(case, profile, rig, faults, record),
        false_confirmed=result.safe_confirmed and not pumps_are_off,
        bad_output=not ((asked >= 0) & (asked <= 12)).all(),
        unreadable=(len(record.time), record.summary["ending"])
        != (result.timing.ticks, result.ending),
    )


def _in_turn(draw, profile, duration):
    """Faults that each end within `grace`, and leave no whole tick between them."""
    kinds = [("nan", name) for name in profile.sensor_names] + [("dropout", None)]
    start, length = draw.uniform(0, duration), draw.uniform(profile.period, 1.5)
    turns = itertools.cycle(draw.sample(kinds, 2))
    return [
        Fault(kind=kind, on=name, at=start + number * length, duration=length)
        for number, (kind, name) in zip(range(40), turns, strict=False)
    ]


def _go_on(rig, is_guarded):
    """The water runs on after the run, while the guardian sends the safe values if it has to."""
    for _ in range(_AFTERWARDS // 2):
        before = list(rig.rig.levels)
        rig.advance(rig.time + 2)
        if is_guarded and not any(fault.rate is None for fault in rig.active(*_CUT_OFF)):
            rig.command([0.0] * len(rig.commanded))
        is_draining = all(map(operator.le, rig.rig.levels, before))
        if rig.spilling is not None or (is_draining and not any(rig.commanded)):
            return


def _overflow(case, profile, rig, faults, record):
    def acted(*kinds, since=rig.high_since):
        return [f for f in faults if f.kind in kinds and f.at < rig.spilled_at and f.until > since]

    if rig.spilling is None:
        return ""
    if acted("stuck"):
        return "a stuck pump"
    if [fault for fault in acted(*_CUT_OFF) if fault.rate is None]:
        return "commands could not arrive"
    if rig.spilling not in case.gauged:
        return "a tank without a sensor"
    if profile.sensors[0].trip_high is None and not acted("floating", "frozen", since=0):
        return "no trip_high, and no reading that could be told from a true one"
    blinded = {
        name
        for fault in acted("floating", "frozen")
        for name in fault.targets(profile)
        if fault.at < rig.rising_since
    }
    if blinded >= set(case.at):
        return "every sensor had failed before any water was seen"
    if any(fault.on is None for fault in acted("drifting")):
        return "every sensor drifted at once"
    if acted("drifting") and not _was_plainly_short(case, rig, record):
        return "a drift that read as a leak which the pump can make up"
    return "preventable"


def _was_plainly_short(case, rig, record):
    """Whether, all the while that the water stood high, a reading lay a fifth of the rim below
    its set point, under a pump above 90%, and did not rise.
    """
    high = (record.time >= rig.high_since) & (record.time <= rig.spilled_at)
    for name, pump in zip(case.at, case.design.driven_inputs, strict=True):
        level, drive = record[name][high], record[case.profile.actuator_names[pump]][high]
        if len(level := level[~np.isnan(level)]) > 1 and drive.min() > 0.9 * 12:
            early, late = map(np.median, np.array_split(level, 2))
            if late <= early < case.at[name] - case.rim / 5:
                return True
    return False
