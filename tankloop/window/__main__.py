"""The window's process. It says why Qt cannot start, where Qt would only abort."""

import os
import sys
from typing import IO, NoReturn

from tankloop.palette import PANEL
from tankloop.window.messages import Failed, RunFacts, arrivals, post

_WITHOUT = "Or run without --gui: the terminal shows the levels too."
_LIBRARIES = (
    "libegl1 libgl1 libxkbcommon-x11-0 libxcb-cursor0 libxcb-icccm4 libxcb-keysyms1 libxcb-shape0"
)
_ON_LINUX = (
    f"On Debian or Ubuntu, Qt needs\n  sudo apt install {_LIBRARIES}\n"
    if sys.platform == "linux"
    else "Install PySide6-Essentials again.\n"
)


def main() -> None:
    # The pipes are taken aside, so that a stray print cannot garble a message.
    inbox = arrivals(os.fdopen(os.dup(0), "rb", buffering=0))
    outbox = os.fdopen(os.dup(1), "wb", buffering=0)
    _silence(1)
    try:
        _start_qt(outbox)
        from tankloop.window.window_side import Connection
    except ImportError as error:
        _fail(outbox, f"the window cannot load Qt: {error}.\n{_ON_LINUX}")
    from PySide6.QtWidgets import QApplication

    facts = next(inbox, None)
    if isinstance(facts, RunFacts):
        on_screen = QApplication.platformName() not in ("offscreen", "minimal")
        connection = Connection(facts, inbox, outbox, may_stay=on_screen)
        # Whoever collects the command's output waits for every process that could add to it.
        connection.staying.connect(lambda: _silence(2))
        QApplication.exec()
    # Nothing is left to save, and Qt's teardown beside a reading thread can crash.
    os._exit(0)


def _start_qt(outbox: IO[bytes]) -> None:
    from PySide6.QtCore import QtMsgType, qInstallMessageHandler
    from PySide6.QtGui import QColor, QPalette
    from PySide6.QtWidgets import QApplication

    def hear(severity: QtMsgType, _: object, text: str) -> None:
        if severity == QtMsgType.QtFatalMsg:
            names = "DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"
            given = ", ".join(f"{name}={os.environ[name]}" for name in names if name in os.environ)
            reason = f"the window cannot open the display{given and f' ({given})'}."
            _fail(outbox, f"{reason} Check that other programs can.\n{_ON_LINUX}")

    qInstallMessageHandler(hear)
    QApplication(["tankloop", "-style", "fusion"])
    QApplication.setPalette(QPalette(QColor(PANEL)))  # light, on a dark desktop too
    # From here on Qt has only remarks about fonts and themes, which would break the status line.
    qInstallMessageHandler(lambda *_: None)


def _fail(outbox: IO[bytes], reason: str) -> NoReturn:
    post(outbox, Failed(reason + _WITHOUT))
    os._exit(1)


def _silence(descriptor: int) -> None:
    os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)


if __name__ == "__main__":
    main()
