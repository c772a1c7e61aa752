"""What in a run's set-up, or in an operator's edit, is likely to end in a flood or a trip.

Set points are [moment, loop], with NaN for none.
"""

from tankloop.config.arrays import Floats
from tankloop.config.design import Design
from tankloop.tuner.run_warnings.designs import design_warnings, ms_on
from tankloop.tuner.run_warnings.run_rig import RunRig
from tankloop.tuner.run_warnings.setpoints import setpoint_warnings

__all__ = ["RunRig", "design_warnings", "ms_on", "run_warnings", "setpoint_warnings"]


def run_warnings(rig: RunRig, design: Design | None, setpoints: Floats) -> list[str]:
    # For hardware the session gives the first of these, whatever its job.
    found = rig.profile.trip_warnings() if rig.simulated and not rig.plant else []
    found += setpoint_warnings(rig, design, setpoints)
    return found + design_warnings(rig, design, setpoints) if design else found
