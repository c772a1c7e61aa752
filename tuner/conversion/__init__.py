"""Models to and from python-control and scipy.signal, neither of which can hold a delay."""

from tankloop.tuner.conversion.incoming import from_control, from_scipy
from tankloop.tuner.conversion.outgoing import to_control, to_scipy

__all__ = ["from_control", "from_scipy", "to_control", "to_scipy"]
