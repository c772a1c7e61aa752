"""What an operator can ask of a run. A `Step` is an order too, carried out at once."""

from dataclasses import dataclass
from typing import Protocol, runtime_checkable

from tankloop.config.design import Design
from tankloop.config.experiment import Step


@dataclass(frozen=True)
class Retune:
    design: Design


@dataclass(frozen=True)
class SetSpeed:
    speed: float


@dataclass(frozen=True)
class Stop:
    reason: str


Order = Step | Retune | SetSpeed | Stop


@runtime_checkable
class Operable(Protocol):
    """A policy that takes orders. It raises `InputError` for one that it cannot follow."""

    def obey(self, order: Step | Retune) -> None: ...
