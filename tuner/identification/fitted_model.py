"""A plant that was fitted to a record, with the evidence for it."""

from dataclasses import dataclass, field

import numpy as np

from tankloop.config.arrays import Floats
from tankloop.config.plant import Plant
from tankloop.tuner.identification.estimates import Parameter
from tankloop.tuner.identification.prediction import Figures
from tankloop.tuner.identification.verdict import about_plant


@dataclass(frozen=True, eq=False)
class Fit:
    plant: Plant
    parameters: tuple[Parameter, ...]
    figures: tuple[Figures, ...]
    circumstances: tuple[str, ...]  # the notes that do not follow from parameters and figures
    objections: tuple[str, ...]  # reasons not to use the model at all
    predicted: Floats = field(repr=False)

    @property
    def notes(self) -> tuple[str, ...]:
        # An infinite error marks an input that never moves, which has a note of its own.
        fitted = [each for each in self.parameters if each.error != np.inf]
        return (*self.circumstances, *about_plant(fitted, self.figures))

    @property
    def gain_errors(self) -> Floats:
        errors = [parameter.error for parameter in self.parameters if parameter.name == "gain"]
        return np.reshape(errors, self.plant.shape)

    @property
    def open_signs(self) -> int:
        return sum(each.sign_is_open for each in self.parameters)
