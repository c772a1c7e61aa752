"""The numbers of a mass balance, and what is believed of them before a fit.

Levels and commands are scaled as in `Bins`, and times are in seconds. Most of these numbers stand
for flaws that a rig may lack. Their priors keep them small unless the record insists, and
whatever the record leaves open about them widens the errors of the rest.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from tankloop.config.arrays import Floats
from tankloop.tuner.identification.structured.bins import Bins
from tankloop.tuner.identification.structured.layouts import Layout
from tankloop.tuner.identification.structured.search import Prior, Row


class Physics(NamedTuple):
    # By tank. At x above half full, its area is exp(log_area + flare x + bulge x²).
    log_area: Floats
    flare: Floats
    bulge: Floats
    start: Floats  # its first level
    # By opening. The flow is its size times the head to a power, and linear for the least heads.
    outlet: Floats
    log_pipe: Floats
    log_laminar: Floats  # that least head, by pipe
    power: Floats
    # By pump. The flow at half drive, the power of the drive that it follows, and its timing.
    log_flow: Floats
    dead_zone: Floats  # below 0 for a pump that starts with a jump
    log_curve: Floats
    lag: Floats
    delay: Floats
    head_loss: Floats  # the share that is lost from an empty tank to a full one
    drift: Floats  # the share by which it was stronger at the start than at the end
    early_drift: Floats  # likewise, but lost early on
    split: Floats  # the share that goes to its first tank
    # By sensor.
    empty: Floats

    @property
    def packed(self) -> Floats:
        return np.concatenate(self)

    def with_values(self, packed: Floats) -> "Physics":
        parts, end = [], 0
        for part in self:
            parts.append(packed[end : (end := end + len(part))])
        return Physics(*parts)


def prior_for(layout: Layout, bins: Bins) -> tuple[Physics, Prior]:
    """The likeliest physics, and the prior of its packed numbers."""
    tanks, pipes, pumps = layout.tanks, len(layout.pipes), len(layout.feeds)
    flow, inf = _typical_flow(bins), np.inf
    first = np.maximum(np.median(bins.levels[:3], axis=0), 0)
    start, unsure = np.full(tanks, first.mean()), np.full(tanks, first.mean() + 0.01)
    start[list(layout.read)], unsure[list(layout.read)] = first, 0.1
    sloping = np.isin(range(tanks), layout.read)
    drains = np.ones(tanks + pipes)
    drains[:tanks] -= layout.to_reservoir & layout.integrates
    is_split = np.array([len(fed) > 1 for fed in layout.feeds])
    timing, lifts = 0.02 / flow, ~(layout.draws | layout.integrates)
    table: dict[str, Row] = {  # how many, mean, deviation, lowest, highest
        "log_area": (tanks, 0, 0.6, -5, 5),
        "flare": (tanks, 0, 0.2 + 0.5 * sloping, -6, 6),
        "bulge": (tanks, 0, 0.3 * sloping, -4, 4),
        "start": (tanks, start, unsure, 0, 2),
        "outlet": (tanks, flow, 1.5 * flow, 0, inf),
        "log_pipe": (pipes, np.log(1.5 * flow), 1.5, -30, np.log(1e3 * flow)),
        "log_laminar": (pipes, np.log(0.003), 1.0, np.log(2e-4), 0),
        "power": (tanks + pipes, 0.5 * drains, 0.05 * drains, 0.2 * drains, 1.2),
        "log_flow": (pumps, np.log(flow), 1.2, -30, 10),
        "dead_zone": (pumps, 0.15, 0.17, -0.6, 0.9),
        "log_curve": (pumps, 0, 0.3, -1.2, 1.2),
        "lag": (pumps, timing / 2, 2 * timing, 0, inf),
        "delay": (pumps, timing / 4, timing, 0, (bins.time[-1] - bins.time[0]) / 2),
        "head_loss": (pumps, 0.04 * lifts, 0.08 * lifts, 0, 0.6),
        "drift": (pumps, 0, 0.025, -0.3, 0.3),
        "early_drift": (pumps, 0, 0.02, -0.3, 0.3),
        "split": (pumps, 0.5, 0.25 * is_split, 0.02, 0.98),
        "empty": (len(layout.read), 0, 0.08, -3, 1),
    }
    prior = Prior.of([table[name] for name in Physics._fields])
    counts = [table[name][0] for name in Physics._fields]
    return Physics(*np.split(prior.mean, np.cumsum(counts)[:-1])), prior


def _typical_flow(bins: Bins) -> float:
    """How fast a pump at half drive fills a tank, were the rig one tank with one pump."""
    drive = np.maximum(bins.commands.mean(axis=1) - 0.1, 0) / 0.45
    pumped = np.interp(bins.time, bins.changes[1:], np.cumsum(drive * np.diff(bins.changes)))
    level = bins.levels.mean(axis=1)
    drained = np.cumsum(np.sqrt(np.maximum(level, 0))) * bins.width
    columns = np.column_stack([pumped, -drained])
    found = nnls(columns - columns.mean(axis=0), level - level.mean())[0][0]
    least = (np.ptp(level) + 1e-3) / (bins.time[-1] - bins.time[0])
    return float(max(found, least))
