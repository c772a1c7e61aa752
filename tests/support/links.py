"""Profiles for each kind of link, and scripted devices that share no code with the product."""

import os
import select
import socket
import struct
import threading
import time
from contextlib import contextmanager, suppress

import pytest

from tankloop.config.files import load
from tankloop.config.profile import Profile
from tankloop.rig.base import LinkError

EXAMPLES = {
    "rtu": "two-tank",
    "tcp": "two-tank-tcp",
    "polled": "two-tank-serial",
    "stream": "two-tank-stream",
    "waveshare": "waveshare",
}
PATIENT = 5.0  # a timeout that a busy machine does not reach


def example(kind, **link):
    """An example with changed link keys. Serve it, or give it a port, before opening it."""
    profile = load(EXAMPLES[kind], Profile)
    if kind != "tcp":
        link = {"port": "/nonexistent/port"} | link
    return profile.changed(link=profile.link.changed(**link))


def still(profile, levels=(12.0, 6.0)):
    """The same rig with closed tanks at these levels, and gauges without noise."""
    twin = profile.twin
    tanks = [tank.changed(level=level) for tank, level in zip(twin.tanks, levels, strict=True)]
    gauges = [gauge.changed(noise=0.0) for gauge in twin.gauges]
    return profile.changed(twin=twin.changed(tanks=tanks, outlets=(), pipes=(), gauges=gauges))


def eventually(attempt, seconds=20.0):
    """The first true result, trying again after each `LinkError` or false one."""
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        with suppress(LinkError):
            if result := attempt():
                return result
        time.sleep(0.01)
    pytest.fail("it did not happen in time")


def fails(action):
    try:
        action()
    except LinkError:
        return True
    return False


def with_crc(text):
    """Bit by bit, as in Modbus over Serial Line V1.02, 6.2.2."""
    data, crc = bytes.fromhex(text), 0xFFFF
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = (crc >> 1) ^ 0xA001 if crc & 1 else crc >> 1
    return data + struct.pack("<H", crc)


def rtu_reply(request, value=0):
    """What a willing device says: every register that is read holds `value`."""
    if request[1] in (3, 4):
        count = request[5]
        return with_crc(f"{request[:2].hex()} {2 * count:02x}" + f"{value:04x}" * count)
    return with_crc(request[:6].hex())


def tcp_reply(request, value=0):
    body = rtu_reply(request[6:], value)[:-2]
    return request[:4] + struct.pack(">H", len(body)) + body


class Scripted:
    """A device that sends `script(request)` for each piece that it receives."""

    def __init__(self, script):
        self.script = script
        self.requests = []
        self.stop = threading.Event()

    def converse(self, descriptor, receive, send):
        while not self.stop.is_set():
            if select.select([descriptor], [], [], 0.01)[0]:
                if not (request := receive()):
                    return
                self.requests.append(request)
                send(self.script(request) or b"")

    @contextmanager
    def running(self, work):
        thread = threading.Thread(target=work, daemon=True)
        thread.start()
        try:
            yield self
        finally:
            self.stop.set()
            thread.join()


@contextmanager
def pty_device(script=lambda request: b""):
    tty = pytest.importorskip("tty")
    master, slave = os.openpty()
    tty.setraw(slave)
    device = Scripted(script)
    device.port, device.master = os.ttyname(slave), master
    device.send = lambda data: os.write(master, data)
    try:
        with device.running(
            lambda: device.converse(master, lambda: os.read(master, 4096), device.send)
        ):
            yield device
    finally:
        os.close(slave)
        os.close(master)


@contextmanager
def tcp_device(script):
    device = Scripted(script)
    device.connections = 0

    def work():
        while not device.stop.is_set():
            if select.select([listener], [], [], 0.01)[0]:
                device.connections += 1
                with listener.accept()[0] as client, suppress(OSError):
                    device.converse(client, lambda: client.recv(4096), client.sendall)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        device.port = listener.getsockname()[1]
        with device.running(work):
            yield device


@contextmanager
def closed_port():
    """A loopback port that is ours, and on which nothing listens."""
    with socket.socket() as holder:
        holder.bind(("127.0.0.1", 0))
        yield holder.getsockname()[1]
