"""Boards that fail as real ones do, with their own water. They share no code with the product."""

import os
import socket
import struct
import threading
import time
from contextlib import contextmanager, suppress

import pytest

from tests.support.water import Water

RIM = 30.0


class Tanks(Water):
    """Both pumps together fill them in about 20 s."""

    outlet, pipe, rim = 2.2, 1.5, RIM

    def __init__(self, levels=(0.0, 0.0)):
        super().__init__(14.0, levels)
        self.falsify = lambda readings: readings

    def readings(self):
        return self.falsify([level + self.random.gauss(0, 0.03) for level in self.levels])


class Board:
    """`deaf`: it goes on reporting, but takes no commands. `unplugged`: it does neither."""

    deaf = unplugged = False

    def __init__(self, tanks):
        self.tanks = tanks
        self._stop = threading.Event()

    @contextmanager
    def running(self, *jobs):
        def flow():
            while not self._stop.wait(0.02):
                self.tanks.flow()

        threads = [threading.Thread(target=job, daemon=True) for job in (flow, *jobs)]
        for thread in threads:
            thread.start()
        try:
            yield self
        finally:
            self._stop.set()
            for thread in threads:
                thread.join()

    def profile(self, period=0.1, **sensor_keys):
        sensor = {"unit": "cm", "valid": [-1, 31], "trip_high": 27} | sensor_keys
        return {
            "period": period,
            "link": self.link,
            "sensor": [{"name": f"level{n}", **sensor, **self.place(n)} for n in (1, 2)],
            "actuator": [{"name": f"pump{n}", "range": [0, 12], **self.place(n)} for n in (1, 2)],
        }

    def place(self, number):
        return {}


class _Sketch(Board):
    def stream(self, port, pause):
        unread = b""
        while not self._stop.wait(pause):
            with suppress(BlockingIOError):
                *lines, unread = (unread + os.read(port, 4096)).split(b"\n")
                for line in lines * (not (self.deaf or self.unplugged)):
                    self.tanks.volts = [float(word) for word in line.split()[1:]]
            if not self.unplugged:
                with suppress(BlockingIOError):
                    os.write(port, "{:.3f},{:.3f}\n".format(*self.tanks.readings()).encode())


@contextmanager
def streaming_sketch(tanks, pause=0.05):
    """It prints "level,level" unasked, reads "P volts volts", and acknowledges nothing."""
    tty = pytest.importorskip("tty")
    far, near = os.openpty()
    tty.setraw(near)
    os.set_blocking(far, False)
    board = _Sketch(tanks)
    board.link = {
        "kind": "serial",
        "port": os.ttyname(near),
        "reply": "{level1},{level2}",
        "command": "P {pump1:.2f} {pump2:.2f}",
        "max_age": max(1.0, 3 * pause),
    }
    try:
        with board.running(lambda: board.stream(far, pause)):
            yield board
    finally:
        os.close(near)
        os.close(far)


class _Plc(Board):
    delay = 0.0  # s before each reply
    stuck = False  # the registers take what is written, but the pumps do not

    def __init__(self, tanks):
        super().__init__(tanks)
        self.registers = [0] * 16
        self.refuses, self.refused = set(), set()  # functions, by exception 01

    def place(self, number):
        return {"address": number - 1, "calibration": [[0, 0], [10, 0.1]]}

    def accept(self, listener):
        listener.settimeout(0.05)
        while not self._stop.is_set():
            with suppress(TimeoutError):
                client = listener.accept()[0]
                threading.Thread(target=self._converse, args=[client], daemon=True).start()

    def _converse(self, client):
        with client, suppress(OSError):
            while head := client.recv(7, socket.MSG_WAITALL):
                request = client.recv(head[5] - 1, socket.MSG_WAITALL)
                if not self.unplugged:
                    time.sleep(self.delay)
                    reply = self._answer(request)
                    client.sendall(head[:5] + bytes([len(reply) + 1]) + head[6:] + reply)

    def _answer(self, request):
        function, address, count = struct.unpack(">BHH", request[:5])
        if function in self.refuses:
            self.refused.add(function)
            return bytes([0x80 | function, 1])
        if function in (3, 4):
            levels = [max(round(100 * level), 0) for level in self.tanks.readings()]
            words = (levels if function == 4 else self.registers)[address : address + count]
            return struct.pack(f">BB{count}H", function, 2 * count, *words)
        words = [count] if function == 6 else struct.unpack(f">{count}H", request[6:])
        self.registers[address : address + len(words)] = words
        if not self.stuck:
            self.tanks.volts = [word / 100 for word in self.registers[:2]]
        return request[:5]


@contextmanager
def modbus_plc(tanks, **link):
    """Modbus TCP, with levels and volts in hundredths."""
    board = _Plc(tanks)
    with socket.create_server(("127.0.0.1", 0)) as listener:
        board.link = {"kind": "modbus-tcp", "host": "127.0.0.1", "port": listener.getsockname()[1]}
        board.link |= link
        with board.running(lambda: board.accept(listener)):
            yield board
