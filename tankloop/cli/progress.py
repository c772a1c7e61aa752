"""Progress of offline work, on standard error."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.text import Text

_LOG_INTERVAL = 1.0  # s


@contextmanager
def progress_line() -> Iterator[Callable[[str], None]]:
    """A spinner with the latest message in a terminal; elsewhere, a plain line now and then."""
    console = Console(stderr=True)
    if console.is_terminal:
        with console.status("", spinner="line") as status:
            yield lambda message: status.update(Text(message))
        return
    due, last = 0.0, ""

    def log(message: str) -> None:
        nonlocal due, last
        if message != last and time.monotonic() >= due:
            due, last = time.monotonic() + _LOG_INTERVAL, message
            print(message, file=sys.stderr)

    yield log
