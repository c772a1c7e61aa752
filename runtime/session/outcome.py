"""How a run ended."""

import signal
from dataclasses import dataclass
from typing import Literal

from tankloop.config.errors import RigError
from tankloop.config.record import Timing

Ending = Literal["completed", "stopped", "tripped", "interrupted", "failed"]


@dataclass(frozen=True)
class Outcome:
    ending: Ending
    reason: str
    safe_confirmed: bool
    duration: float  # s
    timing: Timing
    signal: int | None = None

    def check(self) -> None:
        """Raise unless the run ended by itself, or was stopped, with the rig known to be safe."""
        if self.ending == "tripped" or not self.safe_confirmed:
            raise RigError(self.reason)
        if self.signal == signal.SIGINT:
            raise KeyboardInterrupt
        if self.signal:
            raise SystemExit(128 + self.signal)
