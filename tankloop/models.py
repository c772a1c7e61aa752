"""Linear models from a rig's twin, and to and from other libraries."""

from collections.abc import Sequence

from tankloop.config.files import PathLike, load
from tankloop.config.hydraulics import trim
from tankloop.config.plant import Plant
from tankloop.config.profile import Profile
from tankloop.tuner.conversion import from_control, from_scipy, to_control, to_scipy

__all__ = ["from_control", "from_scipy", "linearise", "to_control", "to_scipy"]


def linearise(profile: Profile | PathLike, at: Sequence[float]) -> Plant:
    """The small-signal model of a rig's twin at these levels, with the inputs that hold them."""
    return trim.linearise(load(profile, Profile), at)
