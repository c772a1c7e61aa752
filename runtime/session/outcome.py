"""How a run ended."""

import signal
from dataclasses import dataclass
from typing import Literal

from tankloop.config.errors import RigError
from tankloop.config.record import Timing
from tankloop.runtime.start_stop import State

Ending = Literal["completed", "stopped", "tripped", "interrupted", "failed"]


@dataclass(frozen=True)
class Outcome:
    ending: Ending
    reason: str
    safe_confirmed: bool
    duration: float  # s
    timing: Timing
    signal: int | None = None
    safe_state: State = "confirmed"
    safe_by: str | None = None
    spilled: float = 0.0  # the volume that a twin lost over its rims

    def check(self) -> None:
        """Raise unless the run ended by itself, or was stopped, and its safe values went out."""
        if self.ending == "tripped" or self.safe_state == "failed":
            raise RigError(self.reason)
        if self.signal == signal.SIGINT:
            raise KeyboardInterrupt
        if self.signal:
            raise SystemExit(128 + self.signal)
