"""What is known once the operating point has been reached, and all that a relay test needs."""

from dataclasses import dataclass

from tankloop.config.trial import Bounds


@dataclass(frozen=True)
class Conditions:
    """Loop i is level i with actuator `pairing[i]`. Times are in seconds."""

    period: float
    levels: tuple[float, ...]  # the operating point
    inputs: tuple[float, ...]  # what holds it, by actuator
    ranges: Bounds  # by actuator, less any dead zone
    fence: Bounds  # where trials should keep the levels, by sensor
    noise: tuple[float, ...]  # standard deviations, by loop
    hysteresis: tuple[float, ...]  # by loop
    swing: tuple[float, ...]  # how far a test may move each level either way
    pairing: tuple[int, ...]  # counted from 0
    amplitudes: tuple[float, ...]  # for each loop's relay; positive if its actuator raises it
    time_scale: float  # roughly the slowest time constant, with the delay
