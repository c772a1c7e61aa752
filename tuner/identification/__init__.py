"""Models from recorded data.

There are three kinds: free `elements/` for any process, the mass balances of `structured/` for
tanks of an unknown layout, and the `twin/` that a profile describes. `from_log/` is the way in.
"""

from tankloop.tuner.identification.data import Data
from tankloop.tuner.identification.elements.fitting import fit
from tankloop.tuner.identification.estimates import Parameter
from tankloop.tuner.identification.fitted_model import Fit
from tankloop.tuner.identification.prediction import Figures, judge, predict

__all__ = ["Data", "Figures", "Fit", "Parameter", "fit", "judge", "predict"]
