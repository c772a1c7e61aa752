"""A plant under a controller at many complex frequencies, with gradients by the adjoint method."""

import numpy as np

from tankloop.config.arrays import Complexes, Floats
from tankloop.tuner.analysis.stacks import inverse, product
from tankloop.tuner.optimal.controller import ControllerResponses, Points

Rows = tuple[Floats, Floats]  # values, and for each a row of derivatives by the parameters


class AdjointLoop:
    """The responses to a set point and to a disturbance at each output, as stacks of matrices.

    The plant's columns are in the order of the loops that drive them.
    """

    def __init__(self, plant: Complexes, elements: ControllerResponses) -> None:
        self.plant, self.elements, self.controller = plant, elements, elements.controller
        self.identity = identity = np.eye(self.controller.size)
        self.inner = identity - elements.cross
        mix = inverse(self.inner) if self.controller.inverted else identity + elements.cross
        self.feedback = feedback = mix * elements.feedback[:, None]  # K
        self.return_difference = identity + product(plant, feedback)
        self.sensitivity = inverse(self.return_difference)
        self.noise = product(feedback, self.sensitivity)  # K S
        # Not I - K S G, which cancels to nothing at low frequencies.
        self._input_sensitivity = inverse(identity + product(feedback, plant))
        self._from_loops = product(self._input_sensitivity, mix)
        self.effort = self._from_loops * elements.feedforward[:, None]  # set points to inputs
        self.tracking = product(plant, self.effort)  # set points to outputs

    def through_plant(self, weights: Complexes, at: Points) -> Complexes:
        """Weights on the outputs, as the weights on the inputs that come to the same."""
        return product(self.plant[at].mT, weights)

    def gradient(
        self, weights: Complexes, at: Points, *, setpoint: bool, summed: bool = True
    ) -> Floats:
        """Of Re Σ weights · u, where u answers set points (`effort`) or disturbances (-`noise`).

        A change in an element acts like a signal added behind it, in proportion to its input.
        """
        elements = self.elements
        y = (self.tracking if setpoint else self.sensitivity)[at]
        if self.controller.inverted:
            into_cross = self.effort[at] if setpoint else -self.noise[at]
        else:
            into_cross = -elements.feedback[at][..., None] * y
            if setpoint:
                into_cross += self.identity * elements.feedforward[at][..., None]
        behind_loops = product(self._from_loops[at].mT, weights)
        behind_cross = behind_loops
        if not self.controller.inverted:
            behind_cross = product(self._input_sensitivity[at].mT, weights)
        return elements.chain(
            at,
            feedback=-(behind_loops * y).sum(axis=2),
            feedforward=np.einsum("kii->ki", behind_loops) if setpoint else None,
            cross=product(behind_cross, into_cross.mT),
            summed=summed,
        )
