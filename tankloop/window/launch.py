"""Starting the window's process, or saying why there can be no window."""

import os
import sys
from importlib.util import find_spec
from typing import TYPE_CHECKING

from tankloop.config.errors import InputError
from tankloop.runtime.child import start_child

if TYPE_CHECKING:
    from tankloop.runtime.session.operator import Panel
    from tankloop.runtime.session.session import Session
    from tankloop.window.loop_side import WindowLink

_DISPLAY_VARIABLES = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")

_opened: "list[WindowLink]" = []


def open_window(session: "Session") -> "Panel":
    """Returns once the window is on screen. It replaces those of this process's finished runs."""
    # The window's own process imports this package too, and has no use for the rig's modules.
    from tankloop.window.loop_side import WindowLink

    _require_screen()
    link = WindowLink(session, start_child(__package__))
    try:
        link.wait_until_ready()
    except BaseException:
        link.dismiss()
        raise
    close_windows()
    _opened.append(link)
    return link


def close_windows() -> None:
    """Close the windows that this process's finished runs have left on screen."""
    for link in [link for link in _opened if link.is_closed]:
        _opened.remove(link)
        link.dismiss()


def _require_screen() -> None:
    if not (find_spec("pyqtgraph") and find_spec("PySide6")):
        raise InputError(
            "the window needs pyqtgraph and PySide6, which come with the gui extra. Add them with\n"
            "  python -m pip install pyqtgraph PySide6-Essentials\n"
            "or run without --gui: the terminal shows the levels too."
        )
    has_own_screen = sys.platform in ("win32", "darwin")
    if not has_own_screen and not any(map(os.environ.get, _DISPLAY_VARIABLES)):
        raise InputError(
            "the window needs a display, and DISPLAY is not set. Start from a desktop or connect "
            "with `ssh -X`, or run without --gui: the terminal shows the levels too."
        )
