"""Models whose elements share their poles: mass balances of tanks, and a state space in general."""

from tankloop.tuner.identification.structured.bins import Scales
from tankloop.tuner.identification.structured.layouts import Layout
from tankloop.tuner.identification.structured.shared_pole_fit import SharedPoleFit, fit_shared_poles
from tankloop.tuner.identification.structured.tank_fit import TankFit, fit_tanks

__all__ = ["Layout", "Scales", "SharedPoleFit", "TankFit", "fit_shared_poles", "fit_tanks"]
