"""Which rig a link leads to."""

import os
import socket
import sys
from contextlib import suppress

from tankloop.config.link import Link, ModbusTcpLink


def identity(link: Link) -> str:
    """The same for every spelling of one port."""
    if isinstance(link, ModbusTcpLink):
        host = link.host.lower()
        with suppress(OSError, UnicodeError):
            host = socket.gethostbyname(host)
        return f"{host}:{link.port}"
    if sys.platform == "win32":
        return link.port.upper().removeprefix("\\\\.\\")
    return os.path.realpath(os.path.expanduser(link.port))  # noqa: PTH111 (it never raises)
