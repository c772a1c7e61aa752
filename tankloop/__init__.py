"""Rehearse, autotune and run decoupled PID control on a coupled-tank rig.

The public API is listed in __init__.pyi and described in docs/python.md. Each name is imported on
first use, so that the command line starts at once.
"""

import lazy_loader

from tankloop.config.version import VERSION

__version__ = VERSION
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
