"""A twin's physical parameters from a record. The caller supplies the twin's simulation."""

from tankloop.tuner.identification.twin.fitting import (
    TwinParameter,
    fit_parameters,
    free_run,
)
from tankloop.tuner.identification.twin.playback import Simulator

__all__ = ["Simulator", "TwinParameter", "fit_parameters", "free_run"]
