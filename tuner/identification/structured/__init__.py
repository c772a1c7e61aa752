"""Models that are built like tanks: shared poles, and gains that obey a mass balance."""

from tankloop.tuner.identification.structured.bins import Scales
from tankloop.tuner.identification.structured.tank_fit import TankFit, fit_tanks

__all__ = ["Scales", "TankFit", "fit_tanks"]
