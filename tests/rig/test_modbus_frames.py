"""The client's bytes against the examples of the Modbus Application Protocol Specification."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tankloop.config.signals import Sensor
from tankloop.rig.links.failures import BadReply, Refused
from tankloop.rig.links.hardware import open_rig
from tankloop.rig.links.modbus.frames import REPLIES, take_rtu_frame
from tests.support.links import (
    PATIENT,
    example,
    pty_device,
    rtu_reply,
    tcp_device,
    tcp_reply,
    with_crc,
)

# Sections 6.3, 6.4, 6.6 and 6.12 of V1.1b3: the call, its request, the reply and the result.
SPECIFICATION = [
    (
        lambda rig: rig.read_registers(17, "holding", 107, 3),
        "03 006B 0003",
        "03 06 022B 0000 0064",
        [555, 0, 100],
    ),
    (lambda rig: rig.read_registers(17, "input", 8, 1), "04 0008 0001", "04 02 000A", [10]),
    (lambda rig: rig.write_registers(17, 1, [3]), "06 0001 0003", "06 0001 0003", None),
    (
        lambda rig: rig.write_registers(17, 1, [0x000A, 0x0102]),
        "10 0001 0002 04 000A 0102",
        "10 0001 0002",
        None,
    ),
]
CRCS = ["76 87", "B2 98", "9A 9B", "C6 F0"]


@pytest.mark.parametrize(("case", "crc"), list(zip(SPECIFICATION, CRCS, strict=True)))
def test_rtu_frames_are_those_of_the_specification(case, crc):
    call, request, reply, result = case
    frame = bytes.fromhex(f"11 {request} {crc}")

    def script(heard):
        return with_crc(f"11 {reply}") if heard == frame else rtu_reply(heard)

    with (
        pty_device(script) as device,
        open_rig(example("rtu", port=device.port, timeout=PATIENT, write_function=6)) as rig,
    ):
        assert call(rig) == result
        assert device.requests[0] == frame


@pytest.mark.parametrize(("call", "request_", "reply", "result"), SPECIFICATION)
def test_tcp_frames_are_those_of_the_specification(call, request_, reply, result):
    def framed(message):
        body = bytes.fromhex(f"11 {message}")
        return bytes.fromhex(f"0001 0000 {len(body):04x}") + body

    with (
        tcp_device(lambda _: framed(reply)) as device,
        open_rig(example("tcp", port=device.port, timeout=PATIENT, write_function=6)) as rig,
    ):
        assert call(rig) == result
        assert device.requests == [framed(request_)]


def requests_of(profile, action):
    with pty_device(rtu_reply) as device:
        link = profile.link.changed(port=device.port, timeout=PATIENT)
        with open_rig(profile.changed(link=link)) as rig:
            action(rig)
        return [request[:-2].hex(" ") for request in device.requests]


def one_tick(rig):
    rig.read(0)
    rig.write([6, 12])


def test_neighbouring_registers_share_a_request():
    assert requests_of(example("rtu"), one_tick) == [
        "01 04 00 00 00 02",
        "01 10 00 00 00 02 04 13 88 27 10",
    ]


def test_each_module_on_a_bus_gets_its_own_request():
    assert [request[:5] for request in requests_of(example("waveshare"), one_tick)] == [
        "01 04",
        "02 10",
    ]


def test_a_gap_between_registers_is_neither_read_nor_written():
    profile = example("rtu")
    profile = profile.changed(
        sensors=[profile.sensors[0], profile.sensors[1].changed(address=2, table="holding")],
        actuators=[
            profile.actuators[0].changed(address=7),
            profile.actuators[1].changed(address=5),
        ],
    )
    assert requests_of(profile, one_tick) == [
        "01 03 00 02 00 01",
        "01 04 00 00 00 01",
        "01 10 00 05 00 01 02 27 10",
        "01 10 00 07 00 01 02 13 88",
    ]


def test_a_value_outside_the_range_or_not_a_number_never_reaches_the_wire():
    def wild(rig):
        rig.write([1e9, -3])
        rig.write([math.nan, math.inf])

    assert [r[-11:] for r in requests_of(example("rtu"), wild)] == ["27 10 00 00", "00 00 00 00"]


@pytest.mark.parametrize(("value", "words"), [(None, ["00 01", "00 02"]), (500, ["01 f4"] * 2)])
def test_the_watchdog_is_fed_in_the_actuators_request(value, words):
    profile = example("rtu", watchdog={"address": 2, "value": value})
    assert requests_of(profile, lambda rig: [rig.write([0, 0]) for _ in words]) == [
        f"01 10 00 00 00 03 06 00 00 00 00 {word}" for word in words
    ]


@pytest.mark.parametrize(
    ("order", "words"),
    [("ABCD", "4145 70A4"), ("CDAB", "70A4 4145"), ("BADC", "4541 A470"), ("DCBA", "A470 4541")],
)
def test_a_float_arrives_in_any_word_order(order, words):
    sensor = Sensor(name="level", address=0, type="float32", order=order)
    with pty_device(lambda _: with_crc(f"01 04 04 {words}")) as device:
        profile = example("rtu", port=device.port, timeout=PATIENT)
        with open_rig(profile.changed(sensors=[sensor], twin=None)) as rig:
            assert rig.read(0) == pytest.approx([12.34])


@pytest.mark.parametrize(
    ("message", "error"),
    [
        ("01 04 02 0001", BadReply),  # too few registers
        ("01 04 06 0001 0002 0003", BadReply),
        ("01 03 04 0001 0002", BadReply),  # another function
        ("02 04 04 0001 0002", BadReply),  # another device
        ("01 84 02", Refused),
    ],
)
@pytest.mark.parametrize("kind", ["rtu", "tcp"])
def test_a_reply_that_does_not_fit_is_no_reading(kind, message, error):
    body = bytes.fromhex(message)
    if kind == "rtu":
        opened = pty_device(lambda _: with_crc(message))
    else:
        opened = tcp_device(lambda request: request[:4] + len(body).to_bytes(2) + body)
    with (
        opened as device,
        open_rig(example(kind, port=device.port, timeout=1.0)) as rig,
        pytest.raises(error, match="device 1, input registers 0-1"),
    ):
        rig.read(0)


def test_a_write_confirmed_for_other_registers_is_not_delivered():
    with (
        tcp_device(lambda request: tcp_reply(request[:9] + b"\x05" + request[10:])) as device,
        open_rig(example("tcp", port=device.port, timeout=PATIENT)) as rig,
        pytest.raises(BadReply),
    ):
        rig.write([1, 1])


@given(st.binary(max_size=40), st.binary(max_size=5))
def test_a_frame_is_found_among_noise_whole_or_byte_by_byte(before, after):
    data = before + with_crc("01 04 04 1234 5678") + after
    for pieces in [data], [bytes([byte]) for byte in data]:
        buffer, found = bytearray(), []
        for piece in pieces:
            buffer += piece
            while frame := take_rtu_frame(buffer, REPLIES):
                found.append(frame)
        assert (1, bytes.fromhex("04 04 1234 5678")) in found
