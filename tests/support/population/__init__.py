"""Seeded tank rigs with the flaws of real ones. Their physics shares no code with the product."""

from tests.support.population.draw import KINDS, draw
from tests.support.population.simulator import Simulator
from tests.support.population.tank_rig import TankRig

__all__ = ["KINDS", "Simulator", "TankRig", "draw"]
