"""The window's end of the line to the loop."""

import queue
import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from typing import IO

from PySide6.QtCore import QObject, QTimer, Signal

from tankloop.window.frame import Window
from tankloop.window.messages import Ended, Ready, RunFacts, Staying, Update, post

_FRAME = 0.05  # s between redraws at least
_MOST_WAITING = 100  # updates; beyond that the pipe fills, and the loop's side keeps the backlog


class Connection(QObject):
    """Shows a window, feeds it what arrives, and sends its orders back."""

    staying = Signal()

    def __init__(
        self, facts: RunFacts, inbox: Iterator[object], outbox: IO[bytes], *, may_stay: bool
    ) -> None:
        super().__init__()
        self._outbox, self._may_stay, self._is_hardware = outbox, may_stay, not facts.simulated
        self._arrived: queue.Queue[object] = queue.Queue(_MOST_WAITING)
        self.window = Window(facts, self._send)
        self.window.show()
        threading.Thread(target=self._listen, args=(inbox,), daemon=True).start()
        self._timer = QTimer(self, singleShot=True)
        self._timer.timeout.connect(self._catch_up)
        self._timer.start(0)
        self._send(Ready())

    def _send(self, message: object) -> None:
        with suppress(OSError):
            post(self._outbox, message)

    def _listen(self, inbox: Iterator[object]) -> None:
        for message in inbox:
            self._arrived.put(message)
            if isinstance(message, Ended):
                return
        reason = "the run's process died. The terminal says whether its guardian stopped the pumps."
        self._arrived.put(Ended("lost", reason, safe_confirmed=False, stay=self._is_hardware))

    def _catch_up(self) -> None:
        # Started first, so that one failed redraw does not leave a stale picture for good.
        self._timer.start(round(1000 * _FRAME))
        deadline = time.monotonic() + _FRAME
        while not self._arrived.empty() and time.monotonic() < deadline:
            message = self._arrived.get()
            if isinstance(message, Update):
                self.window.take(message)
            elif isinstance(message, Ended):
                self._end(message)
        self.window.refresh()

    def _end(self, ended: Ended) -> None:
        self._timer.stop()
        self.window.end(ended)
        if ended.stay and self._may_stay:
            self.staying.emit()
            self._send(Staying())
        else:
            self.window.close()
