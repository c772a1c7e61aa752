"""Profiles, designs and experiments for tests of the runtime."""

from tankloop.config.design import Design, Loop
from tankloop.config.experiment import Experiment
from tankloop.config.files import load
from tankloop.config.profile import Profile
from tankloop.jobs.run import prepare_run
from tankloop.runtime.run import conduct
from tankloop.runtime.session.session import Session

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


def run_on(rig, profile, design, steps, out=None):
    """A virtual-time run on a given rig object. A trip is returned, not raised."""
    if not profile.twin:  # a rehearsal asks for one, though the rig given stands in for it
        profile = profile.changed(twin=_some_twin(profile))
    plan = prepare_run(profile, design, steps, sim=True)
    return conduct(plan, Session(plan.setup, out, design=design, copies=plan.copies, rig=rig))[0]


def _some_twin(profile):
    return {
        "tank": [{"name": f"tank{number}", "area": 40, "height": 1000} for number in range(1, 5)],
        "pump": [{"actuator": name, "to": "tank1", "gain": 1} for name in profile.actuator_names],
        "gauge": [{"sensor": name, "tank": "tank1"} for name in profile.sensor_names],
    }
