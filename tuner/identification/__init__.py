"""Models from recorded data: transfer functions by output error, and a twin's physics."""

from tuner.identification.data import Data
from tuner.identification.estimates import Parameter
from tuner.identification.linear import Fit, Start, fit
from tuner.identification.prediction import Figures, judge, predict

__all__ = ["Data", "Figures", "Fit", "Parameter", "Start", "fit", "judge", "predict"]
