"""The real window in this process, where it can be clicked, joined by pipes to a real run."""

import os
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from unittest import mock

from PySide6.QtCore import QCoreApplication, QEvent, Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

from tankloop.window.messages import arrivals
from tankloop.window.window_side import Connection


class _Process:
    """Has the pipes of the window's process, and nothing else."""

    def __init__(self):
        (self.inbox, self.stdin), (self.stdout, self.outbox) = _pipe(), _pipe()
        self._gone = threading.Event()

    def kill(self):
        self.outbox.close()
        self._gone.set()

    def wait(self):
        self._gone.wait()


def _pipe():
    reading, writing = os.pipe()
    return os.fdopen(reading, "rb", buffering=0), os.fdopen(writing, "wb", buffering=0)


class Operator:
    def __init__(self, window, job):
        self.window, self.state, self._job = window, window.state, job

    def until(self, condition, patience=120):
        deadline = time.monotonic() + patience
        while not condition():
            assert time.monotonic() < deadline, f"it never happened: {self.state.ended}"
            QApplication.processEvents()
            time.sleep(0.005)

    def let_pass(self, seconds):
        """In the run's own time."""
        end = self.state.time + seconds
        self.until(lambda: self.state.time >= end or self.state.ended)

    def click(self, button):
        self.until(button.isEnabled)
        QTest.mouseClick(button, Qt.MouseButton.LeftButton)

    def type(self, field, text, enter=True):
        self.until(field.isEnabled)
        field.selectAll()
        QTest.keyClicks(field, text)
        if enter:
            QTest.keyClick(field, Qt.Key.Key_Return)

    def result(self):
        """What the job returns, once it has ended."""
        self.until(lambda: self._job.done() and self.state.ended)
        return self._job.result()

    def stop(self):
        self.click(self.window.header.stop)
        return self.result()


@contextmanager
def operating(job, size=(1366, 768)):
    """Yields an `Operator` for `job`, a function that opens one session with a window."""
    process = _Process()
    with (
        mock.patch("tankloop.window.launch.start_child", return_value=process),
        ThreadPoolExecutor(1) as pool,
    ):
        running = pool.submit(job)
        running.add_done_callback(lambda done: done.exception() and process.stdin.close())
        inbox = arrivals(process.inbox)
        facts = next(inbox, None) or running.result()
        connection = Connection(facts, inbox, process.outbox, may_stay=True)
        operator = Operator(connection.window, running)
        connection.window.resize(*size)
        try:
            operator.until(lambda: operator.state.is_live or operator.state.ended)
            yield operator
        finally:
            connection.window.close()
            operator.until(lambda: running.done() and operator.state.ended)
            process.kill()
            connection.window.deleteLater()
            QCoreApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
