"""From the physics to the inputs that hold some levels, and to a linear model round them."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import root

from tankloop.config.arrays import Floats
from tankloop.tuner.identification.structured import flows
from tankloop.tuner.identification.structured.bins import Scales
from tankloop.tuner.identification.structured.layouts import Layout
from tankloop.tuner.identification.structured.linear_tanks import LinearTanks
from tankloop.tuner.identification.structured.physics import Physics

_LEAST_DRIVE = 0.04  # a curved pump's slope at its dead zone is 0 or infinite, and of no use
_LEAST_LEVEL = 0.003


@dataclass(frozen=True, eq=False)
class Tanks:
    """A rig as it was at the end of its record. Levels are by tank, and scaled as in `Bins`."""

    layout: Layout
    physics: Physics
    scales: Scales

    @property
    def dead_zones(self) -> Floats:
        return np.maximum(self.physics.dead_zone, 0) * self.scales.widths

    @property
    def filling_time(self) -> float:
        """For all the pumps flat out to fill the tanks that are read, were none to drain."""
        most = self.pumping(self.scales.off + self.scales.widths) * np.exp(self.physics.log_flow)
        return float(np.exp(self.physics.log_area[list(self.layout.read)]).sum() / most.sum())

    def readings(self, levels: Floats) -> Floats:
        scaled = levels[..., self.layout.read] + self.physics.empty
        return self.scales.empty + self.scales.span * scaled

    def pumping(self, inputs: Floats) -> Floats:
        """Each pump's flow, as a multiple of that at half drive."""
        commands = (inputs - self.scales.off) / self.scales.widths
        return flows.pump_flow(commands, self.physics.dead_zone, self.physics.log_curve)

    def rises(self, levels: Floats, pumping: Floats) -> Floats:
        """Each level's rate of change."""
        layout, physics = self.layout, self.physics
        lost = layout.losses @ flows.Openings(layout, physics, levels).flows
        given = pumping * self._strengths(levels) @ flows.shares(layout, physics.split)
        return np.asarray((given - lost) / flows.areas(physics, levels))

    def _strengths(self, levels: Floats) -> Floats:
        head = flows.head_factors(self.layout, self.physics, levels)[0]
        return np.asarray(np.exp(self.physics.log_flow) * head)

    def balance(self, at: Floats, near: Floats | None = None) -> tuple[Floats, Floats]:
        """The levels and inputs, in range or not, at which the first sensors stay at `at`."""
        layout, physics, scales, n = self.layout, self.physics, self.scales, self.layout.tanks
        held = list(layout.read[: len(at)])
        wanted = (at - scales.empty) / scales.span - physics.empty[: len(at)]
        pace = np.exp(physics.log_flow).mean()

        def errors(x: Floats) -> Floats:
            return np.append(self.rises(x[:n], x[n:]) / pace, x[held] - wanted)

        start = np.append(np.full(n, wanted.mean()) if near is None else near, np.ones(len(at)))
        start[held] = wanted
        with np.errstate(all="ignore"):
            found = root(errors, start, tol=1e-8).x
        commands = flows.pump_command(found[n:], physics.dead_zone, physics.log_curve)
        return found[:n], scales.off + scales.widths * commands

    def linear(self, levels: Floats, inputs: Floats) -> LinearTanks:
        layout, physics, scales, n = self.layout, self.physics, self.scales, self.layout.tanks
        levels = np.clip(levels, _LEAST_LEVEL, 1.5)
        live = np.clip((inputs - scales.off) / scales.widths - physics.dead_zone, _LEAST_DRIVE, 2)
        pumping = (2 * live / (1 - physics.dead_zone)) ** np.exp(physics.log_curve)
        gains = self._strengths(levels) * pumping * np.exp(physics.log_curve) / live
        slopes = flows.Openings(layout, physics, levels).slopes * (physics.power > 0)
        areas = flows.areas(physics, levels)
        rates = slopes[:n] / areas
        fading = pumping * np.exp(physics.log_flow) * physics.head_loss / (layout.fed[0] @ areas)
        by_tank = np.log(areas), np.where(layout.to_reservoir, rates, np.log(abs(rates) + 1e-12))
        log_gains = np.log(gains * scales.span / scales.widths)
        by_pump = log_gains, physics.split, fading, physics.lag, physics.delay
        return LinearTanks(layout, np.array(by_tank), np.log(slopes[n:]), np.array(by_pump))
