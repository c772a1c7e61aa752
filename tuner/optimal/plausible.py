"""The limit on Ms over all the plants that the data leave plausible."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from tankloop.config.arrays import Complexes, Floats
from tankloop.config.plant import Plant
from tankloop.tuner.analysis.stacks import inverse, largest_gain, product
from tankloop.tuner.optimal.adjoint_loop import AdjointLoop, Rows
from tankloop.tuner.optimal.controller import ControllerResponses
from tankloop.tuner.optimal.frequency_limits import highest_in_bands, quarter_turns

_PEAKS = 3  # plants that get a constraint of their own in each band of frequencies


class PlausiblePlants:
    """All are closed in one stack, and only the worst points are differentiated.

    They share the controller of a `nominal` loop, whose first points are the frequencies `w`.
    """

    def __init__(self, plants: Sequence[Plant], w: Floats) -> None:
        self._w, self._count = w, len(plants)
        stack = np.concatenate([plant.response(1j * w) for plant in plants])
        self._responses = np.asfortranarray(stack)

    def sensitivities(self, nominal: AdjointLoop, integrators: int) -> Floats:
        """σ̄(S) as [plant, frequency], infinite for an unstable loop."""
        feedback = np.asfortranarray(np.tile(nominal.feedback[: len(self._w)], (self._count, 1, 1)))
        plants = self._responses[..., list(nominal.controller.pairing)]
        difference = nominal.identity + product(plants, feedback)
        turns = quarter_turns(difference, curves=self._count)
        stable = abs(turns - nominal.controller.size - integrators) < 1
        gains = largest_gain(inverse(difference)).reshape(self._count, -1)
        return np.where(stable[:, None], gains, np.inf)

    def rows(self, nominal: AdjointLoop, sensitivities: Floats, limit: float) -> Rows:
        plant, at = _worst(sensitivities)
        controller = nominal.controller
        responses = self._responses[plant * len(self._w) + at][..., list(controller.pairing)]
        points: Complexes = np.asarray(1j * self._w[at], dtype=complex)
        loop, every = AdjointLoop(responses, ControllerResponses(controller, points)), slice(None)
        left, gains, right = np.linalg.svd(loop.sensitivity)
        weights = (left[..., :1] * right[:, :1]).conj() / gains[:, :1, None]
        slopes = loop.gradient(
            loop.through_plant(weights, every), every, setpoint=False, summed=False
        )
        return np.log(gains[:, 0] / limit), slopes


def _worst(sensitivities: Floats) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """In each band, the plants with the highest peaks, and where those lie."""
    at = highest_in_bands(sensitivities)
    plant = np.argsort(-np.take_along_axis(sensitivities, at, axis=1), axis=0)[:_PEAKS]
    return plant.ravel(), np.take_along_axis(at, plant, axis=0).ravel()
