"""Models from recorded data: transfer functions by output error, and a twin's physics."""

from tuner.identification.data import Data
from tuner.identification.linear import Fit, Start, fit
from tuner.identification.prediction import Figures, judge, predict
from tuner.identification.estimates import Parameter

__all__ = ["Data", "Figures", "Fit", "Parameter", "Start", "fit", "judge", "predict"]
