"""A twin's physical parameters from a record. The caller supplies the twin's simulation."""

from tankloop.tuner.identification.twin.course import Simulator
from tankloop.tuner.identification.twin.fitting import (
    TwinParameter,
    fit_parameters,
    free_run,
)

__all__ = ["Simulator", "TwinParameter", "fit_parameters", "free_run"]
