"""An autotune of a twin, judged by what only the twin knows: its true levels and dynamics."""

from dataclasses import dataclass

import numpy as np

from tankloop.assembly.autotune import AutotuneResult, conduct
from tankloop.config.errors import UntrustworthyError
from tankloop.config.hydraulics.trim import linearise
from tankloop.config.plant import Plant
from tankloop.config.record import Record
from tankloop.rig.simulated.twin import TwinRig
from tankloop.runtime.session.session import Session
from tankloop.runtime.session.setup import set_up
from tankloop.tuner.analysis import is_stable, max_sensitivity
from tankloop.tuner.autotune.methods import plan_for
from tankloop.tuner.autotune.profile_task import task_for
from tankloop.tuner.methods.options import Options
from tests.support.faulty_rig import FaultyRig
from tests.support.random_rigs import LEVELS, random_two_tank


@dataclass
class Attempt:
    tuned: AutotuneResult | None
    refusal: str | None
    record: Record
    truth: Plant | None  # the twin's linearisation, where it can hold the levels
    beyond_band: float  # the furthest that a true level went; at most 0 if all stayed inside

    @property
    def gain_error(self):
        return abs(self.tuned.plant.dc_gain / self.truth.dc_gain - 1).max()

    @property
    def holding_error(self):
        """How far from their place the model's holding inputs would leave the true levels."""
        found, true = self.tuned.plant.operating_point.inputs, self.truth.operating_point.inputs
        return abs(self.truth.dc_gain @ np.subtract(found, true)).max()

    @property
    def ms(self):
        design = self.tuned.design
        return max_sensitivity(self.truth, design) if is_stable(self.truth, design) else np.inf

    @property
    def is_good(self):
        return self.tuned is not None and self.gain_error < 0.1 and self.ms < 2

    @property
    def time_constants(self):
        return self.record.time[-1] / slowest_lag(self.truth)

    def events(self, kind):
        return [event for event in self.record.events if event["kind"] == kind]


class _BandWatcher:
    """The top of a band counts from the start, or from the fullest tank where that is higher.

    The bottom counts from the first relay test, since the tanks may start empty.
    """

    def __init__(self, profile, twin, band):
        tank_of = {gauge.sensor: gauge.tank for gauge in profile.twin.gauges}
        tanks = [profile.twin.tank_names.index(tank_of[s.name]) for s in profile.controlled]
        self._limits = [
            (tank, low, max(high, *twin.levels))
            for tank, (low, high) in zip(tanks, band, strict=False)
        ]
        self._twin, self._testing, self.beyond = twin, False, -np.inf

    def sample(self, row):
        for tank, low, high in self._limits:
            level = self._twin.levels[tank]
            self.beyond = max(self.beyond, level - high, low - level if self._testing else -np.inf)

    def event(self, event):
        self._testing |= event["kind"] == "relay"


def slowest_lag(plant):
    return max(np.max(-1 / element.poles.real) for row in plant.g for element in row if element)


def attempt(
    profile,
    at=LEVELS,
    *,
    faults=(),
    band=(),
    method="optimal",
    reachable=True,
    kind=TwinRig,
    **options,
):
    """The plan is made from the profile without its twin."""
    task = task_for(profile.changed(twin=None), at, band)
    twin = kind(profile)
    watcher = _BandWatcher(profile, twin, task.band)
    rig = FaultyRig(twin, profile, faults) if faults else twin
    session = Session(set_up(profile, sim=True), watchers=[watcher], rig=rig)
    try:
        tuned, refusal = conduct(session, plan_for(task, method, Options(**options))), None
    except UntrustworthyError as error:
        tuned, refusal = None, str(error)
    truth = linearise(profile, at) if reachable else None
    return Attempt(tuned, refusal, session.record(), truth, watcher.beyond)


def random_attempt(seed):
    """Every second twin has spikes: large ones, and ones small enough to pass for readings."""
    spikes = ["spike:rate=0.005", "spike:rate=0.002,size=0.45"] if seed % 2 else []
    return attempt(random_two_tank(seed), faults=spikes)
