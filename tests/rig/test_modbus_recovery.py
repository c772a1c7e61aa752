"""Late, lost, corrupt, split and echoed frames, from scripted devices."""

import itertools
import random
import socket
import threading
import time
from contextlib import suppress

import pytest

from tankloop.config.errors import RigError, TankloopWarning
from tankloop.rig.base import LinkError
from tankloop.rig.links.failures import BadReply, NoReply, PortError
from tankloop.rig.links.hardware import connect, open_rig
from tankloop.rig.links.reply_timeout import ReplyTimeout
from tests.support.links import (
    PATIENT,
    closed_port,
    eventually,
    example,
    fails,
    pty_device,
    rtu_reply,
    tcp_device,
    tcp_reply,
    with_crc,
)

pytestmark = pytest.mark.slow


class Laggard:
    """Answers in order, with the number of the call that asked. Some replies wait, or vanish."""

    def __init__(self, reply, fates):
        self.reply, self.fates, self.held, self.call = reply, iter(fates), [], 0

    def __call__(self, request):
        fate = next(self.fates, "all")
        if fate != "lose":
            self.held.append(self.reply(request, self.call))
        count = {"all": len(self.held), "one": 1}.get(fate, 0)
        sent, self.held = self.held[:count], self.held[count:]
        return b"".join(sent)


@pytest.mark.parametrize(
    "fates",
    [
        ["hold", "all"],
        ["hold", "one", "one", "one", "one", "one"],  # stays one behind
        ["hold", "hold", "one", "one", "one"],
        ["lose", "hold", "one", "lose", "one"],
        ["lose"] * 6,
        *(random.Random(seed).choices(["all", "one", "hold", "lose"], k=10) for seed in range(4)),
    ],
    ids="-".join,
)
@pytest.mark.parametrize("writes", [False, True], ids=["reads", "ticks"])
@pytest.mark.parametrize("kind", ["rtu", "tcp"])
def test_a_late_reply_is_never_taken_for_a_later_request(kind, writes, fates):
    opened, reply = (pty_device, rtu_reply) if kind == "rtu" else (tcp_device, tcp_reply)
    laggard = Laggard(reply, fates)
    with (
        opened(laggard) as device,
        open_rig(example(kind, port=device.port, timeout=0.03)) as rig,
    ):
        good = 0
        for laggard.call in range(1, 200):
            with suppress(LinkError):
                assert rig.read_raw() == [laggard.call] * 2
                good += len(device.requests) > len(fates)
            with suppress(LinkError):
                if writes:
                    rig.write([0, 0])
            if good == 3:
                break
        assert good == 3


def test_one_lost_reply_costs_no_extra_request():
    with (
        pty_device(Laggard(rtu_reply, ["lose"])) as device,
        open_rig(example("rtu", port=device.port, timeout=1.0)) as rig,
    ):
        with pytest.raises(NoReply):
            rig.read(0)
        rig.write([1, 1])
        rig.read(0)
        assert [request[1] for request in device.requests] == [4, 16, 4]


def test_a_device_that_ignores_unknown_requests_is_regained():
    lost = itertools.chain([True] * 3, itertools.repeat(False))

    def script(request):
        return b"" if request[1] == 3 or next(lost) else rtu_reply(request, 7)

    with (
        pty_device(script) as device,
        open_rig(example("rtu", port=device.port, timeout=0.05)) as rig,
    ):
        assert eventually(rig.read_raw) == [7, 7]


def test_a_device_that_ignores_reads_of_its_outputs_can_still_be_run():
    with (
        pty_device(lambda request: b"" if request[1] == 3 else rtu_reply(request)) as device,
        connect(example("rtu", port=device.port, timeout=0.2, boot_wait=30)) as rig,
    ):
        assert rig.held() is None
        assert eventually(lambda: not fails(lambda: rig.write([6, 6])))


def test_a_corrupt_reply_is_refused_without_waiting_for_the_timeout():
    def script(request):
        reply = bytearray(rtu_reply(request, 5))
        reply[4] ^= 1
        return reply

    with (
        pty_device(script) as device,
        open_rig(example("rtu", port=device.port, timeout=60)) as rig,
    ):
        start = time.monotonic()
        with pytest.raises(BadReply, match="corrupt"):
            rig.read(0)
        assert time.monotonic() - start < 30


def test_a_tcp_reply_with_a_broken_header_is_refused_without_waiting_for_the_timeout():
    with (
        tcp_device(lambda request: b"\x40" + tcp_reply(request)[1:]) as device,
        open_rig(example("tcp", port=device.port, timeout=60)) as rig,
    ):
        start = time.monotonic()
        assert fails(rig.read_raw)
        assert time.monotonic() - start < 30


def test_a_reply_may_come_byte_by_byte_after_noise():
    def script(request):
        for byte in b"\x00" + rtu_reply(request, 5):
            device.send(bytes([byte]))
            time.sleep(0.001)

    with (
        pty_device(script) as device,
        open_rig(example("rtu", port=device.port, timeout=PATIENT)) as rig,
    ):
        assert eventually(rig.read_raw) == [5, 5]


@pytest.mark.parametrize("declared", [False, True])
@pytest.mark.parametrize("function", [6, 16])
class TestEchoingAdapter:
    def test_the_echo_is_skipped(self, declared, function):
        with pty_device(lambda request: request + rtu_reply(request, 9)) as device:
            keys = {"echo": declared, "write_function": function, "timeout": PATIENT}
            with open_rig(example("rtu", port=device.port, **keys)) as rig:
                rig.write([1, 2])
                assert rig.read_raw() == [9, 9]
                assert rig.echo_seen

    def test_the_echo_alone_confirms_nothing(self, declared, function):
        with pty_device(lambda request: request) as device:
            keys = {"echo": declared, "write_function": function, "timeout": 0.1}
            with open_rig(example("rtu", port=device.port, **keys)) as rig:
                for _ in range(3):
                    with pytest.raises(LinkError):
                        rig.write([0, 0])


def test_a_write_reaches_the_second_device_when_the_first_is_dead():
    with pty_device(lambda request: request[0] == 2 and rtu_reply(request)) as device:
        profile = example("rtu", port=device.port, timeout=0.3)
        first, second = profile.actuators
        with open_rig(profile.changed(actuators=[first, second.changed(device_id=2)])) as rig:
            with pytest.raises(NoReply, match="device 1"):
                rig.write([0, 0])
            assert eventually(lambda: device.requests[-1][0] == 2)


def test_endless_noise_cannot_hold_an_exchange_open():
    def babble():
        while not device.stop.wait(0.001):
            with suppress(BlockingIOError):
                device.send(b"\x55" * 3)

    with (
        pty_device() as device,
        open_rig(example("rtu", port=device.port, timeout=0.05)) as rig,
        device.running(babble),
    ):
        for _ in range(3):
            with pytest.raises(LinkError):
                rig.read(0)


def test_a_connection_that_has_gone_deaf_is_made_again():
    with (
        tcp_device(lambda request: device.connections > 1 and tcp_reply(request, 3)) as device,
        open_rig(example("tcp", port=device.port, timeout=0.05)) as rig,
    ):
        assert eventually(rig.read_raw) == [3, 3]


def test_a_resolver_that_hangs_does_not_hang_the_rig(monkeypatch):
    release = threading.Event()

    def hang(*_, **__):
        release.wait()
        raise socket.gaierror

    monkeypatch.setattr(socket, "getaddrinfo", hang)
    with open_rig(example("tcp", host="rig.invalid")) as rig:
        with pytest.raises(PortError, match="cannot connect"):
            rig.read(0)
        release.set()
        with pytest.raises(PortError, match="no such host"):
            rig.read(0)


def test_a_slow_device_needs_no_timeout_key():
    def script(request):
        time.sleep(0.12)
        return rtu_reply(request, 4)

    with pty_device(script) as device, connect(example("rtu", port=device.port)) as rig:
        assert [eventually(rig.read_raw) for _ in range(3)] == [[4, 4]] * 3


def test_the_wait_follows_the_device_within_its_bounds():
    patience = ReplyTimeout(None, affordable=0.005)
    for _ in range(20):
        patience.answered(0.002)
    assert patience.seconds == 0.15
    patience.answered(0.1)
    assert patience.seconds == 0.2
    for _ in range(20):
        patience.answered_late()
    assert patience.seconds == 0.5
    leisurely = ReplyTimeout(None, affordable=0.3)
    leisurely.answered(0.002)
    assert leisurely.seconds == 0.3
    fixed = ReplyTimeout(0.2, affordable=0.3)
    fixed.answered(0.001)
    fixed.answered_late()
    assert fixed.seconds == 0.2


def test_wire_time_counts_every_byte_and_gap():
    # 8 + 9 and 13 + 8 bytes and four gaps of 3.5. A byte is ten bits, but eleven in a gap.
    assert open_rig(example("waveshare")).wire_time() == pytest.approx((38 * 10 + 14 * 11) / 9600)


def test_a_refused_connection_says_what_to_check():
    with closed_port() as port, pytest.raises(RigError, match=rf":{port}: .*refused.*`port`"):
        connect(example("tcp", port=port))


def test_a_device_without_function_16_is_written_with_function_6():
    def script(request):
        return with_crc("01 90 01") if request[1] == 16 else rtu_reply(request)

    with (
        pty_device(script) as device,
        open_rig(example("rtu", port=device.port, timeout=PATIENT)) as rig,
    ):
        rig.write([6, 3])
        rig.write([0, 0])
    assert [request[1] for request in device.requests] == [16, 6, 6, 6, 6]
    assert device.requests[2] == with_crc("01 06 0001 09c4")


def test_a_period_too_short_for_the_wire_gets_a_warning():
    with pty_device(rtu_reply) as device, pytest.warns(TankloopWarning, match="on the wire"):
        connect(example("rtu", port=device.port, baud=2400, timeout=PATIENT)).close()
