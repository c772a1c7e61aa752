"""Whether a device is deaf for a moment after each reply."""

from tankloop.config.errors import RigError
from tankloop.config.profile import Profile
from tankloop.rig.base import LinkError
from tankloop.rig.links.base import HardwareRig
from tankloop.rig.links.hardware import open_rig
from tankloop.rig.probe.finding import Finding, Tell

_GAPS = (0.02, 0.05, 0.12, 0.3)  # s
_READS, _TOO_MANY_FAILURES = 8, 3


def fails_in_a_hurry(rig: HardwareRig, tolerated: int = _TOO_MANY_FAILURES - 1) -> bool:
    """Reads that follow each other at once, as a run's write follows its read."""
    failures = 0
    for _ in range(_READS):
        try:
            rig.read_raw()
        except LinkError:
            failures += 1
            if failures > tolerated:
                return True
    return False


def needed_gap(profile: Profile, tell: Tell) -> Finding | None:
    """The rig's port must be closed."""
    link = profile.require_link()
    tell("Trying a pause before each request.")

    def works(gap: float) -> bool:
        try:
            with open_rig(profile.with_link(gap=gap)) as rig:
                rig.handshake()
                return not fails_in_a_hurry(rig, tolerated=0)
        except RigError:
            return False

    longer = [gap for gap in _GAPS if gap > link.gap]
    if not longer or not works(longer[-1]):
        return None
    gap = next(filter(works, longer[:-1]), longer[-1])
    return Finding(
        "gap",
        "The device misses a request that comes just after its last reply, as each command of a "
        f"run would. It answers every one with gap = {gap:g}. Set that in [link].",
    )
