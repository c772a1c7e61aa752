"""The wires of public rigs, each with its own water. They share no code with the product."""

import os
import re
import select
import socket
import struct
import time
from contextlib import contextmanager, suppress

from tests.support.other_devices import in_thread, pty


class Board:
    """`hear` takes bytes, `tick` the passing of time, and both return what the board sends."""

    ending = b"\n"
    enables = ()

    def __init__(self, water):
        self.water, self.inbox, self.lines = water, b"", []
        self.volts = [0.0, 0.0]
        self.enables = list(self.enables)

    def drive(self, pump=None, volts=None):
        if pump is not None:
            self.volts[pump] = volts
        for index, wanted in enumerate(self.volts):
            self.water.pump(index, wanted if all(self.enables) else 0.0)

    def reset(self):
        self.volts, self.enables = [0.0, 0.0], [False] * len(self.enables)
        self.drive()

    @property
    def safe(self):
        return self.volts == [0, 0] and not any(self.enables)

    def hear(self, data):
        *lines, self.inbox = (self.inbox + data).split(self.ending)
        self.lines += [line.decode().strip() for line in lines]
        return b"".join(self.answer(line.decode().strip()).encode() for line in lines)

    def tick(self):
        return b""


class LoadCell(Board):
    def answer(self, line):
        if line == "arduino:strain":
            return f"strain:{self.water.measure()[0] * 1023 / 30:.1f}\r\n"
        if found := re.fullmatch(r"power:(\d+)", line):
            self.drive(0, 12 * int(found[1]) / 255)
        return ""


class ParseInt(Board):
    """It prints, and then blocks in parseInt while a byte waits: for a second, after a newline."""

    ignores_zero = True
    printed = 0.0
    blocked_until = None

    def hear(self, data):
        self.inbox += data
        return b""

    def tick(self):
        now = time.monotonic()
        if self.inbox and self.blocked_until is None and now > self.printed + 0.05:
            self.blocked_until = now + 1
        if self.blocked_until is not None:
            if found := re.match(rb"\D*(\d+)(?=\D)", self.inbox):
                self.inbox = self.inbox[found.end() :]
            elif now > self.blocked_until:
                self.inbox = b""
            else:
                return b""
            if (duty := int(found[1]) if found else 0) or not self.ignores_zero:
                self.drive(0, 12 * duty / 255 * (duty > 1))
            self.blocked_until = None
        if now < self.printed + 0.05:
            return b""
        self.printed = now
        return b"%d,%d\r\n" % tuple(round(level * 1023 / 30) for level in self.water.measure())


class TcLab(Board):
    """Levels in cm, pumps in percent. A command that it does not know stops the pumps."""

    def answer(self, line):
        percent = [100 * volts / 12 for volts in self.volts]
        match line.split():
            case ["T1" | "T2" as name]:
                numbers = [self.water.measure()[int(name[1]) - 1]]
            case ["SCAN"]:
                numbers = [*self.water.measure(), *percent]
            case ["Q1" | "Q2" as name, value]:
                self.drive(int(name[1]) - 1, 12 * float(value) / 100)
                numbers = [float(value)]
            case _:
                self.reset()
                numbers = []
        return "".join(f"{number:.3f}\r\n" for number in numbers)


class LabServer(Board):
    """Levels in cm, pumps in volts."""

    def answer(self, line):
        match line.split():
            case ["READ", channel]:
                return f"{self.water.measure()[int(channel)]:.4f}\n"
            case ["WRITE", channel, volts]:
                self.drive(int(channel), float(volts))
                return "ACK\n"
        return "ERR\n"


class EasyPort(Board):
    ending = b"\r"
    enables = (False, False)

    def answer(self, line):
        if line == "DEW1":
            return f"EW1={round(self.water.measure()[0] * 0x7FF8 / 30):04X}\r"
        if found := re.fullmatch(r"MAW1=([0-9A-F]{4})", line):
            self.drive(0, 12 * int(found[1], 16) / 0x7FF8)
        elif found := re.fullmatch(r"MA0\.([23])=([01])", line):
            self.enables[int(found[1]) - 2] = found[2] == "1"
            self.drive()
        else:
            return ""
        return f"{line[1:]}\r"


class Quadruple(Board):
    fed = 0.0

    def hear(self, data):
        self.inbox, said = self.inbox + data, b""
        while self.inbox:
            if self.inbox.startswith(b"#16") and len(self.inbox) >= 9:
                self.drive(0, 12 * self.inbox[3] / 255)
                self.drive(1, 12 * self.inbox[4] / 255)
                self.inbox, self.fed = self.inbox[9:], time.monotonic()
            elif self.inbox.startswith(b"#"):
                break
            else:
                if self.inbox.startswith(b"$"):
                    counts = [round(level * 1023 / 30) for level in self.water.measure()]
                    said += b"#210" + struct.pack(">5H", *counts, 0x2332, 0x24, 7)
                self.inbox = self.inbox[1:]
        return said

    def tick(self):
        if time.monotonic() > self.fed + 2:
            self.reset()
        return b""


class ModbusTank(Board):
    """Modbus TCP, with coil 0 to start and coil 1 to pause. `knows` are its functions."""

    enables = (False, False)
    knows = (1, 3, 4, 5, 6, 16)

    def hear(self, data):
        self.inbox, said = self.inbox + data, b""
        while len(self.inbox) >= 6 + (size := int.from_bytes(self.inbox[4:6])) and size >= 6:
            frame, self.inbox = self.inbox[: 6 + size], self.inbox[6 + size :]
            self.lines.append(frame[7:].hex(" "))
            body = self.answer(frame[7:])
            said += frame[:4] + struct.pack(">HB", len(body) + 1, frame[6]) + body
        return said

    def answer(self, request):
        function, address, count = struct.unpack(">BHH", request[:5])
        if function not in self.knows:
            return bytes([function | 0x80, 1])
        if address + (1 if function in (5, 6) else count) > 2:
            return bytes([function | 0x80, 2])
        if function == 1:
            coils = self.enables[0] + 2 * (not self.enables[1])
            return bytes([1, 1, (coils >> address) % 2**count])
        if function in (3, 4):
            values = (self.volts if function == 3 else self.water.measure())[address:][:count]
            words = [round(1000 * value) for value in values]
            return struct.pack(f">BB{count}H", function, 2 * count, *words)
        if function in (5, 15):
            self.enables[address] = bool(count if function == 5 else request[6]) != (address == 1)
            self.drive()
        else:
            words = [count] if function == 6 else struct.unpack(f">{count}H", request[6:])
            for pump, word in enumerate(words, address):
                self.drive(pump, word / 1000)
        return request[:5]


@contextmanager
def on_pty(board):
    """Gives the port. `board.say` sends bytes unasked."""

    def say(data):
        with suppress(BlockingIOError):
            os.write(master, data)

    def work(stop):
        while not stop.is_set():
            if select.select([master], [], [], 0.01)[0]:
                say(board.hear(os.read(master, 4096)))
            say(board.tick())

    board.say = say
    with pty() as (master, port), in_thread(work):
        yield port


@contextmanager
def on_socket(board):
    """Gives the port's number. It serves one client at a time."""

    def serve(client, stop):
        board.say, board.inbox = client.sendall, b""
        board.hang_up = lambda: client.shutdown(socket.SHUT_RDWR)
        while not stop.is_set():
            if select.select([client], [], [], 0.01)[0]:
                if not (data := client.recv(4096)):
                    return
                client.sendall(board.hear(data))
            client.sendall(board.tick())

    def work(stop):
        while not stop.is_set():
            if select.select([listener], [], [], 0.01)[0]:
                with listener.accept()[0] as client, suppress(OSError):
                    client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    serve(client, stop)

    with socket.create_server(("127.0.0.1", 0)) as listener, in_thread(work):
        yield listener.getsockname()[1]
