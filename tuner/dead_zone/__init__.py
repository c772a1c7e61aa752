"""A pump's dead zone: its flow at each command that was tried, and the curve through them."""

from tankloop.tuner.dead_zone.curve import DeadZone, PumpCurves
from tankloop.tuner.dead_zone.flows import measured_flows

__all__ = ["DeadZone", "PumpCurves", "measured_flows"]
