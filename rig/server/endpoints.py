"""Where a twin is served: on loopback or a pty, and never where it would hide something real."""

import ipaddress
import re
import sys

from tankloop.config.errors import InputError
from tankloop.config.link import Link, ModbusTcpLink, SerialPort, WireLink
from tankloop.config.link.base import SOCKET, host_and_port
from tankloop.rig.server.loopback import Loopback
from tankloop.rig.server.terminal import Terminal, may_link

_FIRST_UNPRIVILEGED_PORT = 1024


def own_port(link: Link) -> str | None:
    """The port that the profile names, if the twin can take it without touching anything real."""
    if link.address:
        host, number = link.address
        return str(number) if number >= _FIRST_UNPRIVILEGED_PORT or _is_loopback(host) else None
    windows_name = re.fullmatch(r"(\\\\\.\\)?COM\d+", link.where, re.IGNORECASE)
    as_pty = isinstance(link, SerialPort) and not windows_name and sys.platform != "win32"
    return link.where if as_pty and may_link(link.where) else None


def endpoint_for(link: WireLink, port: str | None) -> Loopback | Terminal:
    """A serial link goes on loopback if its port is a socket, or if there are no ptys."""
    wanted = port or "0"
    on_socket = wanted.lower().startswith(SOCKET)
    if not (link.address or on_socket or sys.platform == "win32"):
        return Terminal(port)
    address = host_and_port(wanted[len(SOCKET) * on_socket :])
    if not address:
        kind = "a Modbus TCP port" if isinstance(link, ModbusTcpLink) else "the twin's port"
        raise InputError(f'{kind} is a number or host:number, not "{port}".')
    host, number = address
    if host and not _is_loopback(host):
        raise InputError(f"a twin listens on loopback only, not on {host}. Give a number.")
    return Loopback(number)


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"
