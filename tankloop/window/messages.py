"""What the loop and its window say to each other, pickled over the pipes between them.

The loop sends a `RunFacts`, any number of `Update`s and `Ended`. The window answers the facts with
`Ready` or `Failed`, then sends orders, `Action`s and `Caution`s. It says `Staying` if it outlives
the run.
"""

import pickle
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import IO

from tankloop.config.design import Design
from tankloop.config.plant import Plant
from tankloop.config.profile import Profile
from tankloop.config.record import DESIGN, OPEN_LOOP, Event


@dataclass(frozen=True)
class RunFacts:
    profile: Profile
    design: Design | None
    simulated: bool
    plant: Plant | None
    speed: float
    folder: str | None
    controller: str | None = DESIGN  # as a run's summary names it; None for an autotune

    @property
    def is_open_loop(self) -> bool:
        return self.controller == OPEN_LOOP

    @property
    def linear(self) -> bool:
        """Whether the rig is a plant, whose profile's limits are made up."""
        return self.plant is not None


@dataclass(frozen=True)
class Update:
    samples: bytes = b""  # doubles: each row of the record, followed by its tick's lateness
    events: tuple[Event, ...] = ()
    phase: str = "starting"
    progress: float = 0.0
    tank_levels: tuple[float, ...] = ()  # a simulated twin's true levels


@dataclass(frozen=True)
class Ended:
    ending: str
    reason: str
    safe_confirmed: bool
    stay: bool  # somebody is likely to read it
    sent: bool = False  # the safe values went out, though nothing confirms them
    spilled: float = 0.0

    @property
    def safe_state(self) -> str:
        return "confirmed" if self.safe_confirmed else "sent" if self.sent else "failed"


@dataclass(frozen=True)
class Ready:
    pass


@dataclass(frozen=True)
class Failed:
    reason: str


@dataclass(frozen=True)
class Action:
    """What the operator did, in words, where no order says it."""

    text: str


@dataclass(frozen=True)
class Caution:
    """What the window's check found in an edit, for the record."""

    text: str


@dataclass(frozen=True)
class Staying:
    pass


def post(pipe: IO[bytes], message: object) -> None:
    """Write a message to an unbuffered pipe, which may take it in parts."""
    unsent = memoryview(pickle.dumps(message))
    while unsent:
        unsent = unsent[pipe.write(unsent) :]


def arrivals(pipe: IO[bytes]) -> Iterator[object]:
    """The messages on a pipe, until the other side is gone."""
    ended = EOFError, OSError, pickle.UnpicklingError
    with suppress(*ended), pipe, open(pipe.fileno(), "rb", closefd=False) as buffered:
        while True:
            yield pickle.load(buffered)
