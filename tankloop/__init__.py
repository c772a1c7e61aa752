"""Rehearse, autotune and run decoupled PID control on a coupled-tank rig.

The public API is listed in __init__.pyi and described in docs/python.md. Each name is imported on
first use, so that the command line starts at once.
"""

from importlib.util import find_spec
from pathlib import Path

import lazy_loader

__version__ = "0.1.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def _require_own_packages() -> None:
    home = Path(__file__).resolve().parents[1]
    for name in "config", "rig", "runtime", "tuner":
        spec = find_spec(name)
        if spec and spec.origin and Path(spec.origin).resolve().parent != home / name:
            raise ImportError(f'{spec.origin} hides Tankloop\'s own "{name}" package. Rename it.')


_require_own_packages()
