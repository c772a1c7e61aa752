"""The served twin against other clients: libmodbus's mbpoll, and nonsense."""

import re
import socket
import subprocess

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tankloop.jobs.serve import serve
from tankloop.rig.links.hardware import connect
from tankloop.rig.server.modbus import RegisterMap, RtuDialect, TcpDialect
from tankloop.rig.simulated.bench import Bench
from tankloop.rig.simulated.twin import TwinRig
from tests.support.links import PATIENT, example, still, with_crc


@pytest.fixture
def mbpoll(program):
    path = program("mbpoll")

    def poll(served, *options, values=()):
        link = served.profile.link
        if link.kind == "modbus-tcp":
            where = ["-m", "tcp", "-p", link.port, link.host]
        else:
            where = ["-m", "rtu", "-b", link.baud, "-P", "none", served.device]
        command = [path, "-0", "-1", "-o", 5, *options, *where, *values]
        done = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=False)
        if done.returncode:
            return done.stderr
        return [float(value) for value in re.findall(r"^\[\d+\]:\s+(\S+)", done.stdout, re.M)]

    return poll


@pytest.mark.parametrize("kind", ["rtu", "tcp"])
def test_mbpoll_reads_and_writes_the_twin(mbpoll, kind):
    with serve(still(example(kind))) as served:
        assert mbpoll(served, "-t", 3, "-r", 0, "-c", 2) == [4000, 2000]
        mbpoll(served, "-t", 4, "-r", 0, values=[5000, 2500])  # function 16
        assert served.outputs == (6, 3)
        mbpoll(served, "-t", 4, "-r", 1, values=[10000])  # function 6
        assert mbpoll(served, "-t", 4, "-r", 0, "-c", 2) == [5000, 10000]
        assert "Illegal data address" in mbpoll(served, "-t", 3, "-r", 2)
        assert "Illegal function" in mbpoll(served, "-t", 1, "-r", 0)


def test_mbpoll_sets_the_twins_enable(mbpoll):
    with serve(example("tcp", enables=[{"address": 3}])) as served:
        assert (mbpoll(served, "-t", 0, "-r", 3), served.enabled) == ([0], False)
        mbpoll(served, "-t", 0, "-r", 3, values=[1])
        assert (mbpoll(served, "-t", 0, "-r", 3), served.enabled) == ([1], True)
        assert "Illegal data address" in mbpoll(served, "-t", 0, "-r", 0)


def test_mbpoll_reaches_each_module_on_the_bus(mbpoll):
    with serve(still(example("waveshare"))) as served:
        assert mbpoll(served, "-a", 1, "-t", 3, "-r", 0, "-c", 2) == [2000, 1000]
        mbpoll(served, "-a", 2, "-t", 4, "-r", 0, values=[2500])
        assert served.outputs == (3, 0)


@pytest.mark.parametrize(("order", "flags"), [("ABCD", ["-B"]), ("CDAB", [])])
def test_mbpoll_agrees_on_the_order_of_words(mbpoll, order, flags):
    profile = still(example("tcp"))
    sensors = [
        s.changed(type="float32", order=order, address=2 * s.address) for s in profile.sensors
    ]
    with serve(profile.changed(sensors=sensors)) as served:
        assert mbpoll(served, "-t", "3:float", "-r", 0, "-c", 2, *flags) == [4000, 2000]


def test_the_server_outlives_a_client_that_is_not_modbus():
    with serve(still(example("tcp", timeout=PATIENT))) as served:
        with socket.create_connection(("127.0.0.1", served.profile.link.port)) as stranger:
            stranger.sendall(b"GET / HTTP/1.1\r\n\r\n")
        with connect(served.profile) as rig:
            assert rig.read(0) == pytest.approx([12, 6])


@given(st.sampled_from([3, 4, 6, 16, 23, 43, 0x83]), st.binary(max_size=10) | st.just(bytes(5)))
def test_any_message_gets_a_reply_of_its_function_or_none(function, data):
    profile = example("rtu")
    bench = Bench(TwinRig(profile), profile)
    bench.advance(0)
    registers = RegisterMap(profile, profile.link, bench)
    body = bytes([1, function]) + data
    for dialect, frame, place in (
        (RtuDialect(registers, bench), with_crc(body.hex()), 1),
        (TcpDialect(registers, bench), bytes(4) + len(body).to_bytes(2) + body, 7),
    ):
        for request in dialect.requests(frame):
            assert dialect.answer(request)[place] in (function, function | 0x80)
