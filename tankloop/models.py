"""Linear models from a rig's twin, and to and from other libraries."""

from collections.abc import Sequence

import rig.trim
from config.files import PathLike, load
from config.plant import Plant
from config.profile import Profile
from tuner.conversion import from_control, from_scipy, to_control, to_scipy

__all__ = ["from_control", "from_scipy", "linearise", "to_control", "to_scipy"]


def linearise(profile: Profile | PathLike, at: Sequence[float]) -> Plant:
    """The small-signal model of a rig's twin at these levels, with the inputs that hold them."""
    return rig.trim.linearise(load(profile, Profile), at)
