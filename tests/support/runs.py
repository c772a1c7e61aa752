"""Profiles, designs and experiments for tests of the runtime."""

import math

from tankloop.config.design import Design, Loop
from tankloop.config.experiment import Experiment
from tankloop.config.files import load
from tankloop.config.profile import Profile
from tankloop.runtime.preparation import copies_of, prepared
from tankloop.runtime.run import conduct
from tankloop.runtime.session.session import Session
from tankloop.runtime.session.setup import Setup

TANK_PI = Design(loops=(Loop(kp=3, ki=0.15),) * 2)
FILL = {"at": 0, "setpoint": {"level1": 14, "level2": 11}}


def experiment(duration, *steps):
    return Experiment(duration=duration, steps=steps)


def quiet(name):
    """An example rig whose gauges read the true levels."""
    profile = load(name, Profile)
    gauges = [gauge.changed(noise=0, resolution=0) for gauge in profile.twin.gauges]
    return profile.changed(twin=profile.twin.changed(gauges=gauges))


def started_at(profile, levels, inputs=None):
    twin = profile.twin
    tanks = [tank.changed(level=level) for tank, level in zip(twin.tanks, levels, strict=True)]
    starts = inputs or [None] * len(twin.pumps)
    pumps = [pump.changed(start=start) for pump, start in zip(twin.pumps, starts, strict=True)]
    return profile.changed(twin=twin.changed(tanks=tanks, pumps=pumps))


def run_on(rig, profile, design, steps, out=None, clock=None):
    """A virtual-time run on a given rig object. A trip is returned, not raised."""
    run = prepared(Setup(profile, None, True, math.inf), design, steps, steps)
    copies = copies_of(run, profile, design, steps) if out else {}
    session = Session(run.setup, out, design=design, copies=copies, rig=rig)
    session.clock = clock or session.clock
    return conduct(run, session)[0]
