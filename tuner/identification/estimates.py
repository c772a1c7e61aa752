"""A fitted number with its standard error, and when the data count as fixing it."""

from dataclasses import dataclass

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
