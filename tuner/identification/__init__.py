"""Models from recorded data: transfer functions by output error, and a twin's physics."""

from tankloop.tuner.identification.data import Data
from tankloop.tuner.identification.estimates import Parameter
from tankloop.tuner.identification.linear import Fit, fit
from tankloop.tuner.identification.output_model import Start
from tankloop.tuner.identification.prediction import Figures, judge, predict

__all__ = ["Data", "Figures", "Fit", "Parameter", "Start", "fit", "judge", "predict"]
