"""A plan's trials on a simulated rig, in virtual time and with no run folder."""

from typing import cast

from tankloop.config.plant import Plant
from tankloop.config.profile import Profile
from tankloop.config.trial import Plan, Result
from tankloop.rig.base import Rig
from tankloop.rig.simulated.linear import LinearRig, profile_of
from tankloop.runtime.clock import VirtualClock
from tankloop.runtime.journal import Journal
from tankloop.runtime.loop import run_loop
from tankloop.runtime.planners import InlinePlanner
from tankloop.runtime.policies.trials import TrialPolicy
from tankloop.runtime.safety.actuator_limits import ActuatorLimits
from tankloop.runtime.safety.layer import SafetyLayer


def rehearse(plan: Plan[Result], plant: Plant, period: float) -> Result:
    """Carry out a plan on a linear plant that starts at rest. `period` is in seconds."""
    return carry_out(plan, profile_of(plant, period), LinearRig(plant, period))


def carry_out(plan: Plan[Result], profile: Profile, rig: Rig) -> Result:
    journal, planner = Journal(), InlinePlanner(lambda notify: plan)
    safety, limits = SafetyLayer(profile, journal), ActuatorLimits(profile, profile.safe_values)
    safety.prime([rig.read(0.0) for _ in range(3)])
    policy = TrialPolicy(profile, planner, journal.note)
    run_loop(profile, rig, VirtualClock(), policy, safety, limits, journal, lambda: None)
    return cast(Result, planner.result)
