"""Which rig a link leads to."""

import os
import socket
import sys
from contextlib import suppress
from pathlib import Path

from tankloop.config.link import Link, PythonLink
from tankloop.config.text import user_path
from tankloop.config.user_code import is_file, split_reference


def identity(link: Link) -> str:
    """The same for every spelling of one port."""
    if isinstance(link, PythonLink):
        if isinstance(port := link.options.get(link.port_option or ""), str):
            return port.lower() if "://" in port else _port(port)
        place, name = split_reference(link.reference)
        place = os.path.realpath(Path(link.folder, place)) if is_file(place) else place
        return f"{place}:{name} {sorted(link.options.items())}"
    if link.address:
        host, number = link.address
        with suppress(OSError, UnicodeError):
            host = socket.gethostbyname(host)
        return f"{host.lower()}:{number}"
    return _port(link.where)


def _port(name: str) -> str:
    if sys.platform == "win32":
        return name.upper().removeprefix("\\\\.\\")
    return os.path.realpath(user_path(name))
