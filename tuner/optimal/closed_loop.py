"""A plant under a controller at many complex frequencies, with gradients by the adjoint method.

Arrays are (row, column, point): with the long axis last, products of small matrices are quick.
"""

import numpy as np

from config.transfer import Complexes, Floats
from tuner.optimal.controller import Responses

Rows = tuple[Floats, Floats]  # values, and a row of derivatives for each


def product(a: Complexes, b: Complexes) -> Complexes:
    total = a[:, 0, None] * b[0]
    for j in range(1, len(b)):
        total += a[:, j, None] * b[j]
    return total


def transposed(a: Complexes) -> Complexes:
    return a.swapaxes(0, 1)


def stacked(a: Complexes) -> Complexes:
    """With the points first, as numpy's linear algebra wants them."""
    return a.transpose(2, 0, 1)


def determinant(a: Complexes) -> Complexes:
    if len(a) == 2:
        return np.asarray(a[0, 0] * a[1, 1] - a[0, 1] * a[1, 0])
    return np.asarray(np.linalg.det(stacked(a)))


def inverse(a: Complexes) -> Complexes:
    if len(a) == 2:
        return np.asarray(np.array([[a[1, 1], -a[0, 1]], [-a[1, 0], a[0, 0]]]) / determinant(a))
    return np.ascontiguousarray(np.linalg.inv(stacked(a)).transpose(1, 2, 0), dtype=complex)


def largest_gain(a: Complexes) -> Floats:
    """The largest singular value at each point."""
    if len(a) == 2:
        half = (a.real**2 + a.imag**2).sum(axis=(0, 1)) / 2
        return np.asarray(np.sqrt(half + np.sqrt(abs(half**2 - abs(determinant(a)) ** 2))))
    gram = product(transposed(a).conj(), a)
    return np.asarray(np.sqrt(np.linalg.eigvalsh(stacked(gram))[:, -1]))


class ClosedLoop:
    """The responses to a set point and to a disturbance at each output.

    The plant's columns are in the order of the loops that drive them.
    """

    def __init__(self, plant: Complexes, controller: Responses) -> None:
        self.plant = plant
        self.controller = controller
        self.identity = identity = np.eye(len(plant))[..., None]
        self.inner = identity - controller.cross
        mix = inverse(self.inner) if controller.inverted else identity + controller.cross
        feedback = mix * controller.feedback
        self.return_difference = identity + product(plant, feedback)
        self.sensitivity = inverse(self.return_difference)
        self.noise = product(feedback, self.sensitivity)  # K S
        input_sensitivity = inverse(identity + product(feedback, plant))
        self._from_loops = product(input_sensitivity, mix)
        self._from_cross = self._from_loops if controller.inverted else input_sensitivity
        self.effort = self._from_loops * controller.feedforward  # set points to inputs
        self.tracking = product(plant, self.effort)  # set points to outputs

    def through_plant(self, weights: Complexes, at: slice | np.ndarray) -> Complexes:
        """Weights on the outputs, as the weights on the inputs that come to the same."""
        return product(transposed(self.plant[..., at]), weights)

    def gradient(
        self, weights: Complexes, at: slice | np.ndarray, *, setpoint: bool, summed: bool = True
    ) -> Floats:
        """Of Re Σ weights · u, where u answers set points (`effort`) or disturbances (-`noise`)."""
        controller, identity = self.controller, self.identity
        y = (self.tracking if setpoint else self.sensitivity)[..., at]
        if controller.inverted:
            source = self.effort[..., at] if setpoint else -self.noise[..., at]
        else:
            source = -controller.feedback[:, None, at] * y
            if setpoint:
                source += identity * controller.feedforward[:, at]
        at_loops = product(transposed(self._from_loops[..., at]), weights)
        at_cross = product(transposed(self._from_cross[..., at]), weights)
        return controller.chain(
            at,
            feedback=-(at_loops * y).sum(axis=1),
            feedforward=setpoint * np.einsum("iik->ik", at_loops),
            cross=product(at_cross, transposed(source)),
            summed=summed,
        )
