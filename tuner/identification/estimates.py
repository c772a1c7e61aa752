"""A fitted number with its standard error, and when the data count as fixing it."""

from dataclasses import dataclass

import numpy as np

from tankloop.config.arrays import Floats

SURE_UNDER_FEEDBACK = 2.5  # standard errors between a gain and zero
LOOSE = 0.2  # a standard error above this part of a value leaves it not fixed


@dataclass(frozen=True)
class Parameter:
    """One number of the element from `input` to `output`. Times are in seconds."""

    output: str
    input: str
    name: str
    value: float
    error: float  # one standard error
    fixed: bool  # whether the data fix it

    @property
    def sign_is_open(self) -> bool:
        """Of a gain that may matter. One that is fixed near zero has no sign to speak of."""
        return self.name == "gain" and not (self.fixed or abs(self.value) > 2 * self.error)


def small_move(gains: Floats, errors: Floats, input_spans: Floats) -> float:
    """Of an output, beside its largest sure one. A gain near zero need only be known to that."""
    return 0.1 * max(float(np.max((np.abs(gains) - 2 * errors) * input_spans)), 0.0)
