"""Exchanges, frames and enables as a profile writes them."""

import struct
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tankloop.config.errors import InputError
from tankloop.config.files import dumps, loads
from tankloop.config.frame import MAX_FRAME_LENGTH, parse_frame
from tankloop.config.profile import Profile
from tankloop.config.template import parse_template
from tests.support.links import with_crc
from tests.support.wires import SHIPPED, WIRES

READ = {"send": "R", "expect": "{level1} {level2}"}
WRITE = {"send": "P {pump1} {pump2}"}


@pytest.mark.parametrize("wire", (WIRES | SHIPPED).values(), ids=list(WIRES | SHIPPED))
def test_each_wire_survives_the_trip_to_the_guardian(wire):
    assert loads(dumps(wire.profile()), Profile) == wire.profile()


@pytest.mark.parametrize(
    ("template", "line", "numbers"),
    [
        ("EW1={a:x}", "EW1=7fF8", {"a": 0x7FF8}),
        ("{a:x},{b}", "0x1E5,1E5", {"a": 0x1E5, "b": 1e5}),
        ("#{a:04X}{b:02X}", "#00FFA0", {"a": 255, "b": 160}),
        ("EW1={a:04x}", "EW1=7F8", None),
        ("EW1={a:x}", "EW1=-1", None),
        ("EW1={a:x}", "EW1=" + "F" * 400, None),
        ("ACK", "ACK", {}),
        ("ACK", "NACK", None),
    ],
)
def test_hexadecimal_and_fixed_text(template, line, numbers):
    assert parse_template(template).match(line) == numbers


def test_hexadecimal_is_written_in_its_width():
    assert parse_template("W={a:04X} {b:x}").render({"a": 2748.4, "b": 255}) == "W=0ABC ff"


@pytest.mark.parametrize(
    ("template", "values", "frame"),
    [
        ("23 32 {a:>H} {_:>H} {b:<h} {xor8}", {"a": 0x1234, "b": -2}, "2332 1234 0000 feff 36"),
        ("0xAA,55{a:B}{sum8}", {"a": 200}, "aa 55 c8 c7"),
        ("01 03 {a:>H} 00 0A {crc16}", {"a": 0}, "01 03 0000 000a c5cd"),
        ("{a:<f} {_:3x}", {"a": 1.5}, struct.pack("<f3x", 1.5).hex()),
    ],
)
def test_a_frame_is_written_and_read(template, values, frame):
    assert parse_frame(template).render(values) == bytes.fromhex(frame)
    assert parse_frame(template).match(bytes.fromhex(frame)) == values


@given(st.integers(0, 2**32 - 1))
def test_the_crc_is_that_of_modbus(number):
    assert parse_frame("{a:>I}{crc16}").render({"a": number}) == with_crc(f"{number:08x}")


def test_a_number_that_does_not_fit_its_field_saturates():
    assert parse_frame("{a:B}{b:b}").render({"a": 300, "b": -300}) == b"\xff\x80"


FRAME_PIECES = [*"{}:<>!_Hhfe9x s0aG", "{a:>H}", "{_:999d}", "{xor8}", "{crc16}", "{a:<e}", "23"]


@given(st.lists(st.sampled_from(FRAME_PIECES)).map("".join) | st.text(), st.floats(), st.binary())
def test_any_text_is_a_frame_or_an_input_error(text, value, data):
    with suppress(InputError):
        frame = parse_frame(text)
        written = frame.render(dict.fromkeys(frame.names, value))
        assert len(written) == frame.size <= MAX_FRAME_LENGTH
        assert frame.match(written) is not None
        frame.match(data.ljust(frame.size)[: frame.size])


TEXT_PIECES = [*"{}:\n aF0x", "{a:x}", "{b:04X}", "{c}", "{d:.2f}"]


@given(st.lists(st.sampled_from(TEXT_PIECES)).map("".join), st.floats(), st.text())
def test_any_text_with_hexadecimal_is_a_template_or_an_input_error(text, value, line):
    with suppress(InputError):
        template = parse_template(text)
        template.match(line)
        for part in template.lines():
            part.match(part.render(dict.fromkeys(part.names, value)))


def binary(send="01 {pump1:B} {pump2:B}", expect="02 {level1:B} {level2:B}", request="00"):
    read = {"expect": expect} | ({"send": request} if request else {})
    return {"binary": True, "exchange": [read, {"send": send}]}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, '"reply" is missing'),
        ({"exchange": [READ, WRITE], "reply": "{level1}"}, "not both"),
        ({"exchange": [READ, {}]}, "exchange 2: needs a send"),
        ({"exchange": [READ]}, "send needs {pump1} once"),
        ({"exchange": [READ, READ, WRITE]}, "expect needs {level1} once"),
        ({"exchange": [READ, {"send": "{pmup1}"}]}, 'exchange 2: .*Did you mean "pump1"'),
        ({"exchange": [{"expect": "{level1}\n{level2}"}, WRITE]}, "which of the streamed"),
        ({"exchange": [READ, {"send": "{pump1:01X} {pump2}"}]}, "holds 0 to 15"),
        ({"exchange": [READ, {"send": "{pump1:x}A {pump2}"}]}, "where the number"),
        ({"exchange": [READ, WRITE], "stop": ["P {pump1}"]}, "stop 1: .*fixed"),
        ({"exchange": [READ, WRITE], "port": "tcp://host:1"}, "socket://host:number"),
        ({"exchange": [READ, WRITE], "port": "socket://host"}, "socket://host:number"),
        (binary(request="$"), "exchange 1: send: .*such as 24"),
        (binary(expect="{level1:H} {level2:H}"), "byte order"),
        (binary(send="{pump1:b} {pump2:b}"), "holds -128 to 127"),
        (binary(expect="{level1:B} {level2:B}", request=None), "fixed byte or a checksum"),
    ],
)
def test_a_mistake_is_explained(keys, message):
    with pytest.raises(InputError, match=message):
        WIRES["binary"].profile().changed(link={"kind": "serial", "port": "COM3"} | keys)


@pytest.mark.parametrize(
    ("enable", "message"),
    [
        ({"address": 0, "on": 5}, "a coil is 0 or 1"),
        ({"address": 0, "on": 0}, "could never be cleared"),
        ({"address": 1, "table": "holding"}, '"pump2" and enable 1 share'),
    ],
)
def test_a_mistaken_enable_is_explained(enable, message):
    with pytest.raises(InputError, match=message):
        WIRES["coils"].profile(enable=[enable])
