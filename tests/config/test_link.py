import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pymodbus.client import ModbusTcpClient

from tankloop.config import registers
from tankloop.config.errors import InputError
from tankloop.config.files import dumps, load, loads, source_text
from tankloop.config.profile import Profile
from tests.support.links import EXAMPLES, example


@pytest.mark.parametrize("name", EXAMPLES.values())
def test_each_example_has_the_same_twin_and_survives_a_round_trip(name):
    profile = load(name, Profile)
    assert profile.twin == load("two-tank", Profile).twin
    assert loads(dumps(profile), Profile) == profile


def test_every_key_survives_a_round_trip():
    for profile in (
        example("rtu", stop_bits=2, echo=True, watchdog={"address": 5, "value": 0}),
        example("polled", line_ending="crlf", watchdog={"timeout": 1}, data_bits=7),
    ):
        assert loads(dumps(profile), Profile) == profile


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("two-tank-tcp", "address = 1\n", "", 'sensor "level2": Modbus needs its "address"'),
        ("two-tank-tcp", "address = 1\n", "address = 0\n", "share input register 0 of device 1"),
        ("two-tank-tcp", "table = ", 'type = "float32"\ntable = ', "32-bit type fills two"),
        ("two-tank-tcp", '"input"', '"holding"', 'sensor "level1" and actuator "pump1" share'),
        ("two-tank-tcp", "address = 1\n", 'address = 65535\ntype = "int32"\n', "beyond 65535"),
        ("two-tank-tcp", "[0.0, 12.0]", "[-1.0, 12.0]", "raw -833.333, but a uint16 holds 0 to"),
        ("two-tank-tcp", "[10000, 12.0]", "[70000, 12.0]", "raw 70000"),
        ("two-tank-tcp", "[10000, 12.0]", "[1, 12.0]", "only switch it on and off"),
        ("two-tank-tcp", "[safety]", "watchdog = { address = 1 }\n[safety]", "and the watchdog"),
        ("two-tank-tcp", "[safety]", "watchdog = { value = 1 }\n[safety]", 'needs the "address"'),
        ("two-tank-tcp", "port = 5020", "baud = 9600", 'unknown key "baud"'),
        ("waveshare", "device_id = 2", "device_id = 0", "broadcast"),
        ("waveshare", 'kind = "modbus-rtu"', 'kind = "rtu-modbus"', 'Did you mean "modbus-'),
        ("two-tank-serial", "L2:{level2}", "L2:{levl2}", "needs {level2} once, but has {level1}"),
        ("two-tank-serial", "P {pump1}", "P {pmup1}", 'Did you mean "pump1"'),
        ("two-tank-serial", "P {pump1} ", "P ", "command needs {pump1}"),
        ("two-tank-serial", "},L2", "}\\nL2", "one line"),
        ("two-tank-serial", '"R"', '""', "Leave it out"),
        ("two-tank-serial", '"lf"', '"newline"', "lf, cr, crlf, none"),
        ("two-tank-serial", "[10000, 12.0]", "[1, 12.0]", "{pump1:.2f}"),
    ],
)
def test_a_mistake_is_explained(name, old, new, message):
    with pytest.raises(InputError) as error:
        loads(source_text(name).replace(old, new), Profile)
    assert message in str(error.value)


def test_a_sensor_that_no_loop_reads_may_watch_an_actuator():
    profile = example("tcp")
    watcher = profile.sensors[0].changed(name="drive", table="holding", control=False)
    assert profile.changed(sensors=[*profile.sensors, watcher], twin=None).sensors[2] == watcher


@pytest.mark.parametrize(
    ("text", "where"),
    [("1502", "127.0.0.1:1502"), ("plc.lab:502", "plc.lab:502"), ("[::1]:502", "[::1]:502")],
)
def test_a_tcp_port_can_be_replaced(text, where):
    assert example("tcp").link.with_port(text).where == where


@pytest.mark.parametrize("text", ["COM3", "70000", "host:", ""])
def test_a_bad_tcp_port_is_refused(text):
    with pytest.raises(InputError, match="host:number"):
        example("tcp").link.with_port(text)


@given(st.data(), st.sampled_from(list(registers.LIMITS)), st.sampled_from(registers.ORDERS))
def test_registers_hold_what_pymodbus_would_put_there(data, type_, order):
    low, high = registers.LIMITS[type_]
    floats = st.floats(-(2.0**100), 2.0**100, width=32)
    raw = data.draw(floats if type_ == "float32" else st.integers(low, high))
    words = ModbusTcpClient.convert_to_registers(
        raw, ModbusTcpClient.DATATYPE[type_.upper()], "little" if order[0] in "CD" else "big"
    )
    if order[0] in "BD":
        words = [(word >> 8) | (word & 0xFF) << 8 for word in words]
    assert registers.encode(raw, type_, order) == words
    assert registers.decode(words, type_, order) == raw


def test_a_value_that_does_not_fit_saturates_and_never_wraps():
    assert registers.encode(-3, "uint16", "ABCD") == [0]
    assert registers.encode(math.inf, "int16", "ABCD") == [0x7FFF]
