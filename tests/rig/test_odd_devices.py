"""Devices that use the freedom in the Modbus specifications, or take some more."""

import itertools
import random
import time
from contextlib import suppress

import pytest
import serial

from tankloop.config.errors import RigError
from tankloop.jobs.serve import serve
from tankloop.rig.base import LinkError
from tankloop.rig.links.failures import NoReply
from tankloop.rig.links.hardware import connect, open_rig
from tankloop.rig.links.identity import identity
from tests.support.links import (
    PATIENT,
    eventually,
    example,
    pty_device,
    rtu_reply,
    still,
    tcp_device,
    tcp_reply,
    with_crc,
)
from tests.support.wires import WIRES


def over_tcp(device, **keys):
    return example("tcp", port=device.port, **{"timeout": PATIENT} | keys)


def refusal(request, code):
    return request[:4] + bytes([0, 3, request[6], request[7] | 0x80, code])


def test_a_transaction_id_may_come_back_with_its_bytes_swapped():
    def device(request):
        return request[1::-1] + tcp_reply(request, int.from_bytes(request[:2]))[2:]

    with tcp_device(device) as plc, open_rig(over_tcp(plc)) as rig:
        assert [rig.read_raw()[0] for _ in range(300)] == list(range(1, 301))


@pytest.mark.parametrize(("asked", "answers_as"), [(1, 255), (1, 0), (255, 7)])
def test_a_direct_devices_own_id_is_ignored(asked, answers_as):
    def device(request):
        return tcp_reply(request[:6] + bytes([answers_as]) + request[7:], 4)

    with tcp_device(device) as plc, connect(over_tcp(plc, device_id=asked)) as rig:
        assert rig.read_raw() == [4, 4]


@pytest.mark.parametrize("device_id", [255, 0])
def test_the_served_twin_takes_the_ids_of_a_direct_device(device_id):
    with serve(still(example("tcp", timeout=PATIENT))) as served:
        link = served.profile.link.changed(device_id=device_id)
        with connect(served.profile.changed(link=link)) as rig:
            assert rig.read(0) == pytest.approx([12, 6], abs=0.02)


def test_exception_01_during_a_boot_is_waited_out():
    asked = itertools.count()

    def device(request):
        return refusal(request, 1) if next(asked) < 4 else tcp_reply(request)

    with tcp_device(device) as plc:
        connect(over_tcp(plc, boot_wait=60)).close()


@pytest.mark.parametrize(
    ("code", "message"),
    [
        (5, "is busy"),
        (6, "is busy"),
        (8, "memory parity error.*\n.*fault of its own"),
        (10, "gateway's settings"),
    ],
)
def test_an_exception_draws_the_advice_that_fits(code, message):
    with (
        tcp_device(lambda request: refusal(request, code)) as plc,
        pytest.raises(RigError, match=message) as error,
    ):
        connect(over_tcp(plc, boot_wait=0))
    assert "device_id" not in str(error.value)


def test_a_gateways_exception_11_is_silence():
    with (
        tcp_device(lambda request: refusal(request, 11)) as gateway,
        open_rig(over_tcp(gateway)) as rig,
        pytest.raises(NoReply, match="behind the gateway"),
    ):
        rig.read(0)


def test_another_devices_frame_leaves_the_timeout_running():
    def bus(request):
        device.send(with_crc("09 04 04 0001 0002"))
        time.sleep(0.15)
        return rtu_reply(request, 5)

    with (
        pty_device(bus) as device,
        open_rig(example("rtu", port=device.port, timeout=PATIENT)) as rig,
    ):
        assert rig.read_raw() == [5, 5]


@pytest.mark.slow
def test_a_device_that_answers_late_draws_advice_on_the_timeout():
    def slow(request):
        time.sleep(0.7)
        return rtu_reply(request[:8])

    with pty_device(slow) as device, pytest.raises(RigError, match=r"too late\. Set timeout = 2"):
        connect(example("rtu", port=device.port, boot_wait=2))


def test_rtu_frames_go_over_a_socket_which_is_made_again():
    with tcp_device(lambda request: rtu_reply(request, 3 * (request[1] == 4))) as gateway:
        profile = example("rtu", port=f"socket://127.0.0.1:{gateway.port}", timeout=PATIENT)
        assert identity(profile.link) == identity(over_tcp(gateway).link)
        with connect(profile) as rig:
            rig.close()
            assert (rig.read_raw(), rig.make_safe()) == ([3, 3], "read-back")
    assert gateway.requests[0] == with_crc("01 04 0000 0002")


def test_a_server_that_ends_no_line_is_read():
    with tcp_device(lambda request: b"L1:1,L2:2") as server:
        port = f"socket://127.0.0.1:{server.port}"
        with connect(example("polled", port=port, line_ending="none", timeout=PATIENT)) as rig:
            assert rig.read_raw() == [1, 2]


@pytest.mark.parametrize("kind", ["rtu", "tcp", "polled"])
def test_a_gap_is_kept_before_each_request(kind):
    times = []
    reply = {"rtu": rtu_reply, "tcp": tcp_reply, "polled": lambda _: b"L1:1,L2:2\n"}[kind]

    def timed(request):
        times.append(time.monotonic())
        return reply(request)

    with (
        (tcp_device if kind == "tcp" else pty_device)(timed) as device,
        open_rig(example(kind, port=device.port, gap=0.05, timeout=PATIENT)) as rig,
    ):
        for _ in range(2):
            rig.read(0)
        rig.write([1, 1])
        eventually(lambda: len(times) >= 3)
    assert min(times[1] - times[0], times[2] - times[1]) >= 0.05


def test_dtr_and_rts_are_set_before_the_port_opens(monkeypatch):
    seen, opening = [], serial.Serial.open
    monkeypatch.setattr(serial.Serial, "open", lambda p: (seen.append((p.dtr, p.rts)), opening(p)))
    with pty_device(rtu_reply) as device:
        for keys in {}, {"dtr": False}, {"rts": False}:
            connect(example("rtu", port=device.port, timeout=PATIENT, **keys)).close()
    assert seen == [(True, True), (False, True), (True, False)]


@pytest.mark.slow
@pytest.mark.parametrize("port", [None, "socket://0"])
@pytest.mark.parametrize("name", [name for name, wire in WIRES.items() if wire.tanks == 2])
def test_serve_speaks_each_wire(name, port):
    profile = WIRES[name].profile(timeout=PATIENT).changed(twin=still(example("tcp")).twin)
    with serve(profile, port=port, faults=["split"]) as served, connect(served.profile) as rig:
        assert rig.read(0) == pytest.approx([12, 6], abs=0.03)
        rig.enable()
        rig.write([6, 3])
        eventually(lambda: served.outputs == pytest.approx((6, 3), abs=0.03) and served.enabled)
        rig.make_safe()
        eventually(lambda: served.outputs == (0, 0))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "keys"),
    [
        ("rtu", {"enables": [{"address": 9, "table": "holding", "on": 7}, {"address": 0}]}),
        ("polled", {"start": [{"send": "EN 1", "expect": "OK"}, "GO"], "stop": "EN 0"}),
        ("stream", {"start": "EN 1", "stop": "EN 0"}),
    ],
)
def test_a_served_twins_pumps_need_their_enables_and_lose_them_in_a_boot(kind, keys):
    def tick():
        rig.read(0)
        rig.write([9, 0])
        return served.enabled

    with serve(still(example(kind, timeout=1.0, **keys))) as served, connect(served.profile) as rig:
        rig.write([9, 0])
        served.wait(until=served.time + 1)
        assert served.levels["tank1"] == 12
        rig.enable()
        eventually(lambda: tick() and served.levels["tank1"] > 12)
        served.inject("boot:for=0.3")
        eventually(lambda: not served.enabled)
        eventually(tick)
        eventually(lambda: rig.make_safe() or not served.enabled)
        assert not served.enabled


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_bare_numbers_that_are_lost_late_or_damaged_are_never_misplaced(seed):
    """Each line says which request it answers, and which line of the answer it is."""
    draw, rounds = random.Random(seed), itertools.count(1)

    def board(sent):
        for request in sent.split(b"\r\n")[:-1]:
            lines = [f"{10 * asking + n}" for n in range(4)] if request == b"SCAN" else ["0"]
            fate = draw.random() if asking < 40 else 1
            if fate < 0.15:
                lines[draw.randrange(len(lines))] = "" if fate < 0.1 else "1\xff"
            time.sleep(0.15 if 0.15 < fate < 0.2 else 0)
            device.send("".join(f"{line}\r\n" for line in lines).encode("latin-1"))

    with pty_device(board) as device:
        profile, good = WIRES["TCLab"].profile(port=device.port, timeout=0.1), 0
        with open_rig(profile) as rig:
            while good < 5 and (asking := next(rounds)) < 200:
                with suppress(LinkError):
                    assert rig.read_raw() == [10 * asking, 10 * asking + 1]
                    good += asking >= 40
                with suppress(LinkError):
                    rig.write([0, 0])
    assert good == 5


@pytest.mark.slow
def test_a_socket_that_has_gone_deaf_is_made_again(monkeypatch):
    monkeypatch.setattr("tankloop.rig.links.tcp_channel._LONGEST_SILENCE", 0.2)
    with tcp_device(lambda _: server.connections > 1 and b"L1:1,L2:2\n") as server:
        port = f"socket://127.0.0.1:{server.port}"
        with open_rig(example("polled", port=port, timeout=0.1)) as rig:
            assert eventually(rig.read_raw) == [1, 2]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("binary", "exchanges"),
    [
        (False, [(None, "A={level1:04X}\nB={level2:x}"), ("W={pump1:04X},{pump2:X}", "OK")]),
        (True, [(None, "AA {level1:<H} {level2:<f} {crc16}"), ("55 {pump1:>H} {pump2:>H}", None)]),
        (True, [("01", "AA {level1:>H}{level2:>H}{sum8}"), ("02{pump1:>H}{pump2:>H}{xor8}", "06")]),
    ],
    ids=["hexadecimal stream", "binary stream", "binary with checksums"],
)
def test_a_served_twin_with_damaged_replies_gives_no_false_reading(binary, exchanges):
    link = {"kind": "serial", "port": "COM3", "binary": binary, "timeout": 0.3}
    link["exchange"] = [{"send": send, "expect": expect} for send, expect in exchanges]
    profile = still(example("polled")).changed(link=link)
    faults = ["corrupt:rate=0.1", "short:rate=0.05", "split:rate=0.2"]
    with serve(profile, faults=faults, seed=1) as served, connect(served.profile) as rig:
        for _ in range(40):
            assert eventually(rig.read_new_raw) == pytest.approx([4000, 2000], abs=1)
        eventually(lambda: rig.write([6, 3]) or served.outputs == (6, 3))
