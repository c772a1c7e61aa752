"""A twin's physical parameters from a record. The caller supplies the twin's simulation."""

from tankloop.tuner.identification.physics.course import Course, Simulator
from tankloop.tuner.identification.physics.fitting import (
    FittedTwin,
    TwinParameter,
    fit_physics,
    predict_physics,
)

__all__ = ["Course", "FittedTwin", "Simulator", "TwinParameter", "fit_physics", "predict_physics"]
