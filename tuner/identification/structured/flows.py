"""The laws of pumps, openings and walls."""

import numpy as np
from scipy.signal import lfilter

from tankloop.config.arrays import Floats
from tankloop.tuner.identification.structured.bins import Bins
from tankloop.tuner.identification.structured.layouts import Layout
from tankloop.tuner.identification.structured.physics import Physics

PUMP_LAW_ERROR = 0.02  # of a pump's slope, since its law is only nearly a power
_NEARLY_EMPTY = 0.002  # below this level an outlet's flow fades to nothing
_NEARLY_DRY = 0.01  # and that of a pump which draws from the tank


def areas(physics: Physics, levels: Floats) -> Floats:
    x = levels - 0.5
    return np.exp(physics.log_area + x * (physics.flare + x * physics.bulge))


def shares(layout: Layout, splits: Floats) -> Floats:
    """Of each pump's flow, by tank."""
    first, last = layout.fed
    signs = np.where(layout.draws, -1, 1)[:, None]
    return np.asarray(signs * (last + splits[:, None] * (first - last)))


def head_factors(layout: Layout, physics: Physics, levels: Floats) -> tuple[Floats, Floats]:
    """What is left of each pump's flow at these levels, and how fast that falls as they rise."""
    level = levels @ layout.fed[0].T
    is_dry = layout.draws & (level < _NEARLY_DRY)
    factors = np.where(is_dry, level / _NEARLY_DRY, 1 - physics.head_loss * (level - 0.5))
    return factors, np.where(is_dry, -1 / _NEARLY_DRY, physics.head_loss)


def pump_flow(commands: Floats, dead_zone: Floats, log_curve: Floats) -> Floats:
    """As a multiple of the flow at half drive."""
    drive = 2 * np.maximum(commands - dead_zone, 0) / (1 - dead_zone)
    return np.asarray((commands > 0) * drive ** np.exp(log_curve))


def pump_command(flows: Floats, dead_zone: Floats, log_curve: Floats) -> Floats:
    """The inverse of `pump_flow`. A flow below 0 gives a command below the dead zone."""
    drive = np.where(flows > 0, abs(flows) ** np.exp(-log_curve), flows)
    return dead_zone + drive * (1 - dead_zone) / 2


def pumped(bins: Bins, pump: int, settings: Floats) -> Floats:
    """The volume from each bin to the next, for a dead zone, log curve, lag and delay.

    It is the change in the bins' means of all that has been pumped, so a switch within a bin
    counts exactly.
    """
    dead_zone, log_curve, lag, delay = settings
    flow = pump_flow(bins.commands[:, pump], dead_zone, log_curve)
    total = np.interp(
        bins.points - delay, bins.changes[1:], np.cumsum(flow * np.diff(bins.changes))
    )
    total += flow[0] * np.minimum(bins.points - delay - bins.changes[1], 0)
    step = bins.points[1] - bins.points[0]
    kept = np.exp(-step / max(lag, 1e-9 * step))
    lagged = lfilter([1 - kept], [1, -kept], np.diff(total) / step - flow[0])
    total[1:] -= lag * lagged
    return np.asarray(np.diff(total.reshape(len(bins.time), -1).mean(axis=1)))


class Openings:
    """The flows through outlets and pipes at heads x: size · x · (x² + ε²)^((power - 1) / 2)."""

    def __init__(self, layout: Layout, physics: Physics, levels: Floats) -> None:
        self.sizes = np.concatenate([physics.outlet, np.exp(physics.log_pipe)])
        least = np.concatenate([[_NEARLY_EMPTY] * layout.tanks, np.exp(physics.log_laminar)])
        self.heads = levels @ layout.heads.T
        squares = self.heads**2 + least**2
        self.logs = np.log(squares) / 2
        self.openness = np.exp((physics.power - 1) * self.logs)
        self.secants = self.sizes * self.openness
        self.flows = self.secants * self.heads
        self.by_log_laminar = (physics.power - 1) * least**2 / squares  # as a share of the flow
        self.slopes = self.secants * (physics.power - self.by_log_laminar)
