"""A fault to rehearse, as a value and as text such as "dropout:at=20,for=0.3"."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from tankloop.config.errors import InputError, suggest
from tankloop.config.profile import Profile
from tankloop.config.value import NonNegative, Number, Positive, Value

Kind = Literal[
    "corrupt", "late", "split", "echo", "drop", "dropout", "lost", "reset", "exception", "short",
    "boot", "fast", "spike", "nan", "range", "frozen", "dead", "stuck", "leak",
    "floating", "drifting", "swapped", "deaf",
]  # fmt: skip

SENSOR_KINDS: tuple[Kind, ...] = (
    "spike",
    "nan",
    "range",
    "frozen",
    "floating",
    "drifting",
    "swapped",
)
PUMP_KINDS: tuple[Kind, ...] = ("dead", "stuck")
# These are states, where the others strike single exchanges.
_LASTING: tuple[Kind, ...] = (
    "dropout", "lost", "boot", "fast", "frozen", "leak", "floating", "drifting", "swapped", "deaf",
    *PUMP_KINDS,
)  # fmt: skip
_ONCE: tuple[Kind, ...] = ("late", "reset", "spike")
_SIZES: dict[Kind, tuple[float, float]] = {
    "late": (0, 3600),
    "exception": (1, 255),
    "fast": (1, 100_000),
    "leak": (0, math.inf),
    "spike": (-math.inf, math.inf),
    "range": (-math.inf, math.inf),
    "floating": (-math.inf, math.inf),
    "drifting": (-math.inf, math.inf),
    "stuck": (-math.inf, math.inf),
}
_BOOT_SECONDS = 2.0


class Fault(Value):
    kind: Kind
    at: NonNegative = 0.0  # in the twin's seconds
    duration: Positive | None = Field(default=None, alias="for")
    rate: Annotated[Number, Field(ge=0, le=1)] | None = None  # the share of exchanges struck
    on: str | None = None  # a sensor, actuator or tank; all of them when left out
    size: Number | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.rate is not None and self.kind in _LASTING:
            raise InputError(f'{self.kind} is a state, so it takes "at" and "for", not a rate.')
        if self.size is not None:
            if self.kind not in _SIZES:
                raise InputError(f"{self.kind} has no size.")
            low, high = _SIZES[self.kind]
            if not low <= self.size <= high:
                raise InputError(f"the size of {self.kind} lies between {low:g} and {high:g}.")
        return self

    @property
    def until(self) -> float:
        return self.at + (self.duration or (_BOOT_SECONDS if self.kind == "boot" else math.inf))

    @property
    def once(self) -> bool:
        return self.kind in _ONCE and self.rate is None and self.duration is None

    def targets(self, profile: Profile) -> tuple[str, ...]:
        """The names of the sensors, actuators or tanks that it acts on."""
        if self.kind in SENSOR_KINDS:
            noun, names = "sensor", profile.sensor_names
        elif self.kind in PUMP_KINDS:
            noun, names = "actuator", profile.actuator_names
        elif self.kind == "leak":
            noun, names = "tank", profile.require_twin().tank_names
        elif self.on is None:
            return ()
        else:
            raise InputError(f'the fault {self.kind} acts on the whole link, so it takes no "on".')
        if self.on is not None and self.on not in names:
            raise InputError(
                f'the fault {self.kind}: there is no {noun} "{self.on}". {suggest(self.on, names)}'
            )
        return names if self.on is None else (self.on,)


def as_fault(fault: Fault | str) -> Fault:
    if isinstance(fault, Fault):
        return fault
    kind, _, settings = fault.partition(":")
    data = {"kind": kind}
    try:
        for setting in filter(str.strip, settings.split(",")):
            key, equals, value = (part.strip() for part in setting.partition("="))
            if not equals or key in data:
                raise InputError('write each setting once, as in "dropout:at=20,for=0.3".')
            data[key] = value
        return Fault.from_data(data)
    except InputError as error:
        raise InputError(f'fault "{fault}": {error}') from None
