"""The two ends of a run: finding the rig as it is, and leaving it safe."""

import math
import time

from tankloop.config.profile import Profile
from tankloop.rig.base import Rig, SimulatedRig
from tankloop.runtime.loop import try_read, try_write
from tankloop.runtime.safety.trips import Trip

_FIRST_READINGS = 5
_PAUSE = 0.05  # s between tries


def first_readings(rig: Rig, profile: Profile, simulated: bool) -> list[list[float]]:
    """A few readings from before the first tick."""
    samples: list[list[float]] = []
    for _ in range(4 * _FIRST_READINGS):
        raw = try_read(rig, 0.0)
        if not isinstance(raw, str):
            samples.append(list(raw))
        if sum(not math.isnan(sum(sample)) for sample in samples) == _FIRST_READINGS:
            break
        if not simulated:
            time.sleep(min(profile.period, _PAUSE))
    if not samples:
        raise Trip(f"the rig gave no reading, so the run cannot start: {raw}")
    return samples


def make_safe(rig: Rig, profile: Profile, now: float = 0.0) -> str | None:
    """Write the safe values, and keep trying if the link is down. Returns why it never worked."""
    simulated = isinstance(rig, SimulatedRig)
    started, waited = time.monotonic(), 0.0
    while failure := try_write(rig, profile.safe_values):
        if waited >= profile.safety.retry:
            return failure
        if simulated:
            waited += _PAUSE
            try_read(rig, now + waited)
        else:
            time.sleep(_PAUSE)
            waited = time.monotonic() - started
    return None


def unconfirmed_warning(profile: Profile, failure: str) -> str:
    return (
        "THE PUMPS MAY STILL BE RUNNING. SWITCH THEM OFF BY HAND NOW.\n"
        f"The safe values could not be confirmed in {profile.safety.retry:g} s: {failure}"
    )
