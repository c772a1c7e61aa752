"""An autotune of a rig from the population, judged by what only the rig knows."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tankloop.assembly.autotune import AutotuneResult, conduct
from tankloop.config.errors import RigError, UntrustworthyError
from tankloop.config.plant import Plant
from tankloop.config.profile import Profile
from tankloop.config.realisation import StateSpace
from tankloop.config.transfer import Transfer
from tankloop.runtime.controller import Controller
from tankloop.runtime.session.session import Session
from tankloop.runtime.session.setup import Setup
from tankloop.tuner.analysis import is_stable, max_sensitivity, score
from tankloop.tuner.autotune.methods import plan_for
from tankloop.tuner.autotune.profile_task import task_for
from tankloop.tuner.conversion.minimal import from_state_space
from tankloop.tuner.methods.options import Options
from tests.support.population import Simulator, TankRig
from tests.support.population.tank_rig import FULL_DRIVE
from tests.support.population.wired import Wired

_LONGEST = 300.0  # s, to stand for the time constant of tanks that integrate


@dataclass
class Scorecard:
    rig: TankRig
    tuned: AutotuneResult | None
    refusal: str | None
    tripped: bool
    duration: float
    highest: list[float]  # true levels, by tank

    @property
    def time_constants(self):
        return self.duration / self.rig.time_constants()[0]

    @cached_property
    def truth(self):
        """With the pumps as warm as they were at the end, and half a period for holding."""
        rig, (a, b, c) = self.rig, self.rig.state_space(self.duration)
        g = [
            [
                from_state_space(StateSpace(a, column, row, 0.0))
                * Transfer.lags(1.0, filter(None, [pump.lag, gauge.lag]), delay=rig.period / 2)
                for column, pump in zip(b.T, rig.pumps, strict=True)
            ]
            for row, gauge in zip(c, rig.gauges, strict=False)
        ]
        return Plant(g=g)

    @property
    def gain_scores(self):
        """How many stated standard errors each gain is off."""
        gains = [each for each in self.tuned.evidence.parameters if each.name == "gain"]
        true = self.truth.dc_gain.ravel()
        return [(gain.value - x) / gain.error for gain, x in zip(gains, true, strict=True)]

    def ms(self, design):
        return max_sensitivity(self.truth, design) if is_stable(self.truth, design) else math.inf

    def iae(self, design):
        """After a unit step of each set point in turn, five slow time constants apart."""
        times = 5 * self.rig.time_constants()[0] * np.arange(design.size + 1)
        return score(self.truth, design, times[:-1].tolist(), float(times[-1])).iae

    @cached_property
    def at_rest(self):
        """The worst true level's mean error in cm, and pump's deviation as a share of its range.

        The design takes over the flawed rig, whose wild readings the safety layer would drop.
        """
        rig = replace(self.rig, gauges=tuple(replace(g, wild=0.0) for g in self.rig.gauges))
        slowest = 1 / max(abs(np.linalg.eigvals(rig.state_space()[0]).real).min(), 1 / _LONGEST)
        size, design = len(rig.at), self.tuned.design
        simulator = Simulator(rig=rig, levels=rig.balance(self.duration)[0].tolist())
        simulator.time, wired, rows = self.duration, Wired(simulator), []
        controller = Controller(design, rig.period, [(0.0, FULL_DRIVE)] * size)
        controller.start(rig.at, rig.at, design.operating_point.inputs)
        for time in np.arange(0, 5 * slowest, rig.period).tolist():
            commands = controller.step(rig.at, wired.read(self.duration + time)[:size])
            commands = [min(max(value, 0.0), FULL_DRIVE) for value in commands]
            wired.write(commands)
            controller.track(commands)
            rows.append([*simulator.levels[:size], *commands])
        levels, volts = np.hsplit(np.array(rows[2 * len(rows) // 5 :]), 2)
        errors = levels + [gauge.offset for gauge in rig.gauges[:size]] - rig.at
        return abs(errors.mean(axis=0)).max(), volts.std(axis=0).max() / FULL_DRIVE

    @property
    def holds(self):
        """To 0.2 cm, and half a step of the sensor."""
        return self.tuned is not None and self.at_rest[0] < 0.2 + self.rig.gauges[0].step / 2


def autotuned(rig, simulator=None, *, at=None, out=None, **options):
    profile, simulator = Profile.from_data(rig.profile()), simulator or Simulator(rig=rig)
    session = Session(Setup(profile, None, True, math.inf), out, rig=Wired(simulator))
    plan = plan_for(task_for(profile, at or rig.at, ()), "optimal", Options(**options))
    try:
        tuned, error = conduct(session, plan), None
    except (UntrustworthyError, RigError) as stop:
        tuned, error = None, stop
    tripped = isinstance(error, RigError)
    return Scorecard(rig, tuned, error and str(error), tripped, simulator.time, simulator.highest)
