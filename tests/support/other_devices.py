"""Devices as a lab might have them, with their own water. They share no code with the product."""

import asyncio
import math
import os
import select
import struct
import threading
import time
from contextlib import ExitStack, contextmanager, suppress

import pytest
from pymodbus.server import ModbusSerialServer, ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice


@contextmanager
def in_thread(work):
    stop = threading.Event()
    thread = threading.Thread(target=work, args=(stop,), daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


@contextmanager
def pty():
    """The far end, and the path of the near end."""
    tty = pytest.importorskip("tty")
    master, slave = os.openpty()
    tty.setraw(slave)
    os.set_blocking(master, False)
    try:
        yield master, os.ttyname(slave)
    finally:
        os.close(slave)
        os.close(master)


@contextmanager
def pymodbus_server(make):
    loop = asyncio.new_event_loop()
    thread = threading.Thread(target=loop.run_forever)
    thread.start()

    async def start():
        server = make()
        await server.serve_forever(background=True)
        return server

    try:
        server = asyncio.run_coroutine_threadsafe(start(), loop).result()
        yield server
        asyncio.run_coroutine_threadsafe(server.shutdown(), loop).result()
    finally:
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()


def _registers(address, count):
    return [SimData(address, values=[0] * count, datatype=DataType.REGISTERS)]


@contextmanager
def plc(water):
    """Modbus TCP, with floats whose low word comes first: levels from 100, volts from 104."""

    async def action(function, start, address, count, registers, written):
        if written:
            registers[address - start : address - start + count] = written
        for index, level in enumerate(water.measure()):
            registers[2 * index : 2 * index + 2] = struct.unpack("<2H", struct.pack("<f", level))
            words = registers[4 + 2 * index : 6 + 2 * index]
            water.pump(index, *struct.unpack("<f", struct.pack("<2H", *words)))

    device = SimDevice(1, simdata=_registers(100, 8), action=action)
    with pymodbus_server(lambda: ModbusTcpServer(device, address=("127.0.0.1", 0))) as server:
        yield server.transport.sockets[0].getsockname()[1]


@contextmanager
def modules(water, baud=9600, turnaround=0.015):
    """An input module (id 1) and an output module (id 2) of eight channels each, on a slow bus."""

    async def sense(function, start, address, count, registers, written):
        registers[:2] = [round(level * 5000 / 30) for level in water.measure()]

    async def drive(function, start, address, count, registers, written):
        for channel, millivolts in enumerate(written or [], address):
            if channel < 2:
                water.pump(channel, 12 * millivolts / 10000)

    def wire(stop):
        while not stop.is_set():
            for source in select.select([near, far], [], [], 0.01)[0]:
                data = os.read(source, 4096)
                if source == near:
                    time.sleep(10 * len(data) / baud + turnaround)
                    os.write(far, data)
                else:
                    _trickle(near, data, baud)

    devices = [
        SimDevice(1, simdata=_registers(0, 8), action=sense),
        SimDevice(2, simdata=_registers(0, 8), action=drive),
    ]
    with ExitStack() as stack:
        (near, port), (far, bus) = stack.enter_context(pty()), stack.enter_context(pty())
        stack.enter_context(pymodbus_server(lambda: ModbusSerialServer(devices, port=bus)))
        stack.enter_context(in_thread(wire))
        yield port


def _trickle(descriptor, data, baud):
    for start in range(0, len(data), 4):
        time.sleep(40 / baud)
        with suppress(BlockingIOError):  # as on a real port, what nobody reads is lost
            os.write(descriptor, data[start : start + 4])


@contextmanager
def sketch(water, *, streams, pause, baud=9600, lines_a_loop=math.inf):
    """A loop that reads "P <pwm> <pwm>" and "R", prints levels in cm, and ends in delay(pause)."""

    def say(text):
        _trickle(master, f"{text}\n\r".encode("latin-1"), baud)

    def report():
        a, b = water.measure()
        seconds = time.monotonic() - started
        say(f"\t{seconds:.2f},L1:{a:.3f},L2:{b:.3f},DC:{100 * water.volts[0] / 12:.3f}")

    def loop(stop):
        say("\xf0\x00*** Coupled tanks v2.1 \xa9 lab ***\n\rL1: tank 1, L2: tank 2")
        inbox, loops = b"", 0
        while not stop.wait(pause):
            with suppress(BlockingIOError):
                inbox += os.read(master, 4096)
            inbox, handled = inbox[:64], 0  # an Arduino's buffer
            while b"\n" in inbox and handled < lines_a_loop:
                line, inbox = inbox.split(b"\n", 1)
                handled += 1
                match line.split():
                    case [b"R"]:
                        report()
                    case [b"P", first, second] if first.isdigit() and second.isdigit():
                        water.pump(0, 12 * int(first) / 255)
                        water.pump(1, 12 * int(second) / 255)
                        say("OK")
            if streams:
                report()
            if (loops := loops + 1) % math.ceil(3 / pause) == 0:
                say("[debug] L1:0,L2:0 at boot")

    started = time.monotonic()
    with pty() as (master, port), in_thread(loop):
        yield port
