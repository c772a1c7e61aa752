"""The compiled sketch against mbpoll and against frames built here, without Tankloop's client."""

import random
import re
import struct
import subprocess

import pytest
import serial
from pymodbus.framer import FramerRTU

pytestmark = pytest.mark.slow

TIMEOUT = 1.0
HARDWARE_WATCHDOG = 0.256
SLACK = 0.03  # a frame on the wire, and the simulator's 10 ms between reports


def framed(body):
    return body + FramerRTU.compute_CRC(body).to_bytes(2, "big")


def write(address, *values, device=1):
    count = len(values)
    return framed(struct.pack(f">BBHHB{count}H", device, 16, address, count, 2 * count, *values))


def read(function, address, count):
    return framed(struct.pack(">BBHH", 1, function, address, count))


def stopped(state):
    return state.duties == (0, 0)


@pytest.fixture
def ask(uno):
    """Send a frame and return whatever the board has said 30 ms after it."""
    with serial.Serial(uno.port, 115200, timeout=0) as port:

        def exchange(frame):
            before = uno.states[-1].last_heard
            port.write(frame)
            uno.until(lambda state: before < state.last_heard < state.time - 0.03)
            return port.read(300)

        yield exchange


@pytest.fixture
def mbpoll(uno, program):
    def run(options, *values):
        line = f"-m rtu -b 115200 -P none -0 -1 -o 10 {options}".split()
        command = [program("mbpoll"), *line, uno.port, *map(str, values)]
        return subprocess.run(command, capture_output=True, text=True)

    return run


@pytest.mark.parametrize("millivolts", [(0, 5000), (1234, 3750)])
def test_mbpoll_reads_the_voltages(uno, mbpoll, millivolts):
    for channel, voltage in enumerate(millivolts):
        uno.tell(f"adc {channel} {voltage}")
    uno.wait(0.1)
    readings = re.findall(r"\[\d\]:\s+(\d+)", mbpoll("-t 3 -r 0 -c 2").stdout)
    one_count = 10000 / 1023
    assert list(map(int, readings)) == pytest.approx([2 * mv for mv in millivolts], abs=one_count)


def test_mbpoll_sets_the_duties(uno, mbpoll):
    assert all(map(stopped, uno.states))
    assert mbpoll("-t 4 -r 0", 2500, 10000, 10000).returncode == 0
    assert uno.wait(0.02).duties == (0.25, 1)
    assert mbpoll("-t 4 -r 1", 1).returncode == 0
    assert uno.wait(0.02).duties == (0.25, 0.0001)
    held = re.findall(r"\[\d\]:\s+(\d+)", mbpoll("-t 4 -r 0 -c 3").stdout)
    assert held == ["2500", "1", "10000"]


def test_mbpoll_understands_a_refusal(mbpoll):
    assert "Illegal data address" in mbpoll("-t 3 -r 3").stderr


def test_a_literal_exchange(ask):
    assert ask(bytes.fromhex("01 03 0000 0001 840a")) == bytes.fromhex("01 03 02 0000 b844")


@pytest.mark.parametrize(
    ("request_frame", "code"),
    [
        (read(1, 0, 1), 1),
        (read(4, 2, 2), 2),
        (read(3, 0xFFFF, 2), 2),
        (read(3, 0, 0), 3),
        (read(4, 0, 126), 3),
        (write(0, 5000, 10001), 3),
        (write(0, 5000, 5000, 1000, 0), 2),
        (write(2, 0), 3),
        (write(2, 10001), 3),
        (framed(bytes.fromhex("01 10 0000 0002 02 1388")), 3),
        (framed(bytes.fromhex("01 10 0000 8001 02 1388")), 3),
        (framed(bytes.fromhex("01 06 0000 13")), 3),
    ],
    ids=lambda value: value.hex() if isinstance(value, bytes) else None,
)
def test_a_refused_request_changes_nothing(uno, ask, request_frame, code):
    assert ask(request_frame) == framed(bytes([1, request_frame[1] | 0x80, code]))
    assert all(map(stopped, uno.states))


def test_damaged_and_foreign_frames_are_met_with_silence(uno, ask):
    good = write(0, 5000, 5000)
    flipped = [good[:at] + bytes([good[at] ^ 4]) + good[at + 1 :] for at in range(len(good))]
    foreign = [write(0, 5000, device=device) for device in (0, 2)]
    noise = [random.Random(size).randbytes(size) for size in (1, 3, 256, 257, 700)]
    for frame in [*flipped, *foreign, *noise, good[:-1]]:
        assert ask(frame) == b""
    assert all(map(stopped, uno.states))
    assert ask(good) == framed(good[:6])


@pytest.mark.parametrize("timeout", [None, 0.3])
def test_the_pumps_stop_when_the_host_goes_quiet(uno, ask, timeout):
    if timeout:
        ask(write(2, round(1000 * timeout)))
    ask(write(0, 10000, 4000))
    stop = uno.until(stopped)
    assert stop.time - stop.last_heard == pytest.approx(timeout or TIMEOUT, abs=SLACK)
    assert ask(read(3, 0, 2)) == framed(bytes.fromhex("01 03 04 0000 0000"))
    assert ask(read(4, 2, 1)) == framed(bytes.fromhex("01 04 02 0002"))
    ask(write(0, 3000, 0))
    assert uno.states[-1].duties == (0.3, 0)


def test_only_a_write_to_a_pump_keeps_that_pump_running(uno, ask):
    ask(write(0, 5000, 5000))
    written = uno.states[-1].last_heard
    chatter = [read(4, 0, 2), read(3, 0, 2), write(2, 1000), write(0, 10001), write(1, 6000)]
    while uno.states[-1].time < written + 1.5 * TIMEOUT:
        for frame in chatter:
            ask(frame)
    running = [state for state in uno.states if state.duties[0]]
    assert running[-1].time - written == pytest.approx(TIMEOUT, abs=SLACK)
    assert uno.states[-1].duties == (0, 0.6)


def test_a_host_that_babbles_does_not_keep_the_pumps_running(uno, ask):
    ask(write(0, 5000, 5000))
    written = uno.states[-1].last_heard
    ask(bytes(16000))
    running = [state for state in uno.states if not stopped(state)]
    assert running[-1].time - written == pytest.approx(TIMEOUT, abs=SLACK)


@pytest.mark.parametrize("fault", ["hang", "stall"])
def test_the_board_resets_itself_when_its_own_program_fails(uno, ask, fault):
    ask(write(0, 5000, 5000, 10000))
    uno.tell(fault)
    failed = uno.until(lambda state: True)
    assert uno.until(stopped).time - failed.time <= HARDWARE_WATCHDOG + 0.1
    uno.wait(0.1)
    assert ask(read(3, 0, 3)) == framed(struct.pack(">BBB3H", 1, 3, 6, 0, 0, 1000))
