"""A user's controller on a linear model, for the unit steps that designs are compared on."""

from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass

import numpy as np

from tankloop.config.arrays import Floats
from tankloop.config.errors import UntrustworthyError
from tankloop.config.plant import Plant
from tankloop.config.profile import Profile
from tankloop.config.value import SECONDS_IN
from tankloop.rig.simulated.linear import LinearRig
from tankloop.runtime.own_controller.law import OwnLaw
from tankloop.runtime.own_controller.source import OwnController
from tankloop.runtime.policies.waveforms import SAME_TIME

_DIVERGED = 1e6  # unit steps


@dataclass(frozen=True)
class StepTest:
    """`plant` leads from the profile's driven actuators to all of its sensors."""

    own: OwnController
    profile: Profile
    plant: Plant

    def __call__(self, steps: Mapping[int, float], end: float, as_loads: bool) -> Floats:
        """Rows of the time, and the changes of the controlled outputs and of the inputs.

        `steps` says when each loop's is taken, in the plant's time unit. No actuator is limited.
        """
        profile, unit = self.profile, SECONDS_IN[self.plant.time_unit]
        controlled = [i for i, sensor in enumerate(profile.sensors) if sensor.control]
        driven = list(profile.driven_indices)
        rig = LinearRig(self.plant, profile.period)
        levels, held = np.array(rig.read(0.0)), np.array(profile.with_spares(rig.held()))
        rows = []
        with closing(OwnLaw(self.own.repeatable(), profile)) as law:
            law.start(levels.tolist(), held.tolist())
            # It starts a tick early, at rest, so that it meets a step at 0 as a step.
            for tick in range(round(end * unit / profile.period) + 2):
                now, time = tick * profile.period, (tick - 1) * profile.period / unit
                readings, setpoints = rig.read(now), levels[controlled]
                for loop in (loop for loop, at in steps.items() if at <= time + SAME_TIME):
                    if as_loads:
                        rig.set_load(loop, 1.0)
                    else:
                        setpoints[loop] += 1.0
                commands = np.take(law.step(now, setpoints.tolist(), readings), driven)
                law.track(profile.with_spares(commands.tolist()))
                rig.write(commands.tolist())
                outputs = (readings - levels)[controlled]
                if abs(outputs).max() > _DIVERGED:
                    raise UntrustworthyError("unstable: its outputs grow without bound.")
                rows.append([time, *outputs, *commands - held[driven]])
        return np.array(rows[1:])
