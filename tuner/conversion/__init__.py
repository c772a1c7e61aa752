"""Models to and from python-control and scipy.signal, neither of which can hold a delay."""

from tuner.conversion.incoming import from_control, from_scipy
from tuner.conversion.outgoing import to_control, to_scipy

__all__ = ["from_control", "from_scipy", "to_control", "to_scipy"]
