"""The operator's window, which runs in a process of its own.

`launch`, `loop_side` and `messages` serve the loop and never import Qt. The rest is the window's.
"""

from tankloop.window.launch import close_windows, open_window

__all__ = ["close_windows", "open_window"]
