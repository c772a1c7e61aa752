"""Serial lines against scripted sketches."""

import itertools
import math
import os
import time
from contextlib import contextmanager, suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tankloop.config.errors import RigError
from tankloop.rig.base import LinkError, Repeated
from tankloop.rig.links.failures import BadReply, NoReply
from tankloop.rig.links.hardware import connect, open_rig
from tankloop.rig.links.lines.splitter import LineSplitter
from tests.support.links import PATIENT, eventually, example, fails, pty_device

pytestmark = pytest.mark.slow


@contextmanager
def sketch(script, kind="polled", **link):
    with pty_device(script) as device:
        profile = example(kind, **({"port": device.port, "timeout": PATIENT} | link))
        with open_rig(profile) as rig:
            yield rig, device


def answering(text):
    return lambda request: text * request.count(b"R")


@contextmanager
def streaming(device, line, interval):
    os.set_blocking(device.master, False)

    def stream():
        while not device.stop.wait(interval):
            with suppress(BlockingIOError):
                device.send(line())

    with device.running(stream):
        yield


def test_banners_debug_lines_and_odd_endings_are_skipped():
    text = b"Tank v1.2\n\rDEBUG L1:1,L2:1\n\r\t12.50,L1:3210,L2:4100,DC:55.000\n\r"
    with sketch(answering(text)) as (rig, _):
        assert rig.read_raw() == [3210, 4100]
        assert list(rig.skipped) == ["Tank v1.2", "DEBUG L1:1,L2:1"]


def test_half_a_line_is_not_a_reading():
    with sketch(answering(b"L1:3210,L2:41"), timeout=0.1) as (rig, _), pytest.raises(NoReply):
        rig.read(0)


def test_what_the_board_cannot_print_is_no_reading():
    with sketch(answering(b"L1:nan,L2:ovf\r\n")) as (rig, _):
        assert all(map(math.isnan, rig.read(0)))


@pytest.mark.parametrize(
    ("keys", "sent"),
    [
        ({}, b"R\nP 5000 10000\n"),
        ({"line_ending": "CRLF"}, b"R\r\nP 5000 10000\r\n"),
        ({"line_ending": "none", "command": "<{pump2:.1f};{pump1:05d}>"}, b"R<10000.0;05000>"),
        ({"command": "A{pump1}\nB{pump2}\n"}, b"R\nA5000\nB10000\n"),
    ],
)
def test_one_tick_sends_the_request_and_the_command(keys, sent):
    with sketch(answering(b"L1:1,L2:2\n"), max_age=PATIENT, **keys) as (rig, device):
        rig.read(0)
        rig.write([6, 12])
        assert eventually(lambda: b"".join(device.requests) == sent)


def test_an_echoed_command_is_not_read_as_levels():
    def script(request):
        return request + b"11,22\n" * request.count(b"R")

    keys = {"reply": "{level1},{level2}", "command": "{pump1},{pump2}", "echo": True}
    with sketch(script, **keys) as (rig, _):
        for _ in range(3):
            assert rig.read_raw() == [11, 22]
            rig.write([6, 6])


@pytest.mark.parametrize("fate", ["late", "lost"])
def test_a_missed_reply_does_not_leave_the_readings_one_behind(fate):
    call, held = 0, []

    def script(request):
        held.append(f"L1:{call},L2:{call}\n".encode())
        if len(device.requests) == 1:
            return held.clear() if fate == "lost" else None
        lines = held.copy()
        held.clear()
        for line in lines:
            device.send(line)
            time.sleep(0.01)
        return None

    with sketch(script, timeout=0.5) as (rig, device):
        assert fails(rig.read_raw)
        for call in 1, 2, 3:
            assert eventually(rig.read_raw) == [call, call]


def test_a_board_that_is_slower_than_the_first_wait_is_not_read_one_behind():
    numbers = itertools.count(1)

    def script(requests):
        for _ in range(requests.count(b"R")):
            time.sleep(0.33)
            device.send(f"L1:{next(numbers)},L2:0\n".encode())

    with sketch(script, timeout=None) as (rig, device):
        for _ in range(2):
            assert eventually(rig.read_raw)[0] == b"".join(device.requests).count(b"R")


def test_the_safe_command_is_repeated_on_closing_and_no_other_is():
    for values, line, copies in ([0, 0], b"P 0 0", 2), ([6, 6], b"P 5000 5000", 1):
        with sketch(answering(b"L1:1,L2:2\n"), max_age=PATIENT) as (rig, device):
            rig.read(0)
            rig.write(values)
            rig.close()
            rig.read(0)  # once this is answered, all before it has been heard
            assert b"".join(device.requests).count(line) == copies


@pytest.mark.parametrize("pause", [0.02, 0.4], ids=["every-tick", "after-a-stall"])
def test_a_fast_stream_builds_no_backlog(pause):
    sent = [0]

    def burst():
        sent[0] += 1
        return f"L1:{sent[0]},L2:0\n".encode() * 40

    with (
        sketch(lambda _: b"", "stream", max_age=PATIENT) as (rig, device),
        streaming(device, burst, 0.002),
    ):
        for _ in range(4):
            time.sleep(pause)
            before = sent[0]
            assert rig.read_raw()[0] >= before - 5


def test_a_sample_is_reused_until_it_is_too_old():
    with sketch(lambda _: b"", "stream", max_age=1.0, timeout=0.05) as (rig, device):
        assert fails(rig.read_raw)
        device.send(b"5,L2:6\nL1:7,L2:8\n")
        assert eventually(rig.read_raw) == [7, 8]
        assert eventually(lambda: fails(rig.read_raw))


def test_a_sample_that_is_reused_says_so():
    """Or a spike that the loop meets four times would pass for a real jump."""
    with sketch(lambda _: b"", "stream", max_age=60, timeout=0.05) as (rig, device):
        assert fails(rig.read_raw)
        device.send(b"\nL1:7,L2:8\n")
        assert not isinstance(eventually(lambda: rig.read(0)), Repeated)
        assert isinstance(rig.read(0), Repeated)
        device.send(b"L1:7,L2:8\n")
        assert eventually(lambda: not isinstance(rig.read(0), Repeated))


def test_the_tail_of_a_line_from_before_the_port_opened_is_not_read():
    keys = {"reply": "{level1},{level2}", "timeout": 0.05, "max_age": PATIENT}
    with sketch(lambda _: b"", "stream", **keys) as (rig, device):
        assert fails(rig.read_raw)
        device.send(b"10,4100\n")
        time.sleep(0.05)
        assert fails(rig.read_raw)
        device.send(b"3210,4100\n")
        assert eventually(rig.read_raw) == [3210, 4100]


@pytest.mark.parametrize("kind", ["polled", "stream"])
def test_a_silent_board_is_sent_the_command_but_has_not_confirmed_it(kind):
    with sketch(lambda _: b"", kind, timeout=0.05) as (rig, device):
        with pytest.raises(LinkError):
            rig.write([0, 0])
        assert eventually(lambda: b"".join(device.requests).startswith(b"P 0 0\n"))


def test_the_last_write_of_a_run_is_not_confirmed_by_an_earlier_reply():
    replies = itertools.chain([b"L1:1,L2:2\n"], itertools.repeat(b""))
    with sketch(lambda _: next(replies), timeout=1.0, max_age=PATIENT) as (rig, _):
        rig.read(0)
        rig.write([5, 5])
        assert fails(lambda: rig.write([0, 0]))


def test_a_board_that_reports_its_outputs_is_taken_at_its_word():
    reply = "L1:{level1},L2:{level2},A:{pump1},B:{pump2}"
    with sketch(answering(b"L1:1,L2:2,A:5000,B:0\n"), reply=reply) as (rig, _):
        assert rig.held() == [6, 0]
        rig.write([6, 0])
        with pytest.raises(BadReply, match="other outputs"):
            rig.write([0, 0])


@pytest.mark.parametrize(
    ("text", "mend"),
    [
        (b"", "sent no line.*`line_ending`"),
        (b"h1=3 h2=4\n", "It sent 'h1=3 h2=4', but reply = "),
        (b"\xfe\x1b[2J\x80\n", r"\\x1b.*Check `baud`"),
    ],
)
def test_a_failed_handshake_shows_what_the_board_sent(text, mend):
    with pty_device(answering(text)) as device, pytest.raises(RigError, match=mend):
        connect(example("polled", port=device.port, timeout=0.2, boot_wait=0))
    assert b"P" not in b"".join(device.requests)


@given(st.lists(st.binary(max_size=30), max_size=10))
def test_lines_are_the_same_however_the_bytes_are_cut(pieces):
    splitter = LineSplitter()
    piecewise = [line for piece in pieces for line in splitter.feed(piece)]
    assert piecewise == LineSplitter().feed(b"".join(pieces))


def test_an_endless_line_is_dropped_whole():
    splitter = LineSplitter()
    assert splitter.feed(b"9" * 5000) + splitter.feed(b"1,2\n3,4\n") == ["3,4"]


def test_a_stream_is_sent_one_command_for_each_line_but_safe_values_at_once():
    with sketch(lambda _: b"", "stream", max_age=60, timeout=0.05) as (rig, device):
        assert fails(rig.read_raw)
        device.send(b"\nL1:7,L2:8\n")
        assert eventually(rig.read_raw) == [7, 8]
        for volts in 6, 9, 12, 0, 0:
            rig.read(0)
            rig.write([volts, 0])
        assert eventually(lambda: b"".join(device.requests) == b"P 5000 0\nP 0 0\n")


def test_a_stream_slower_than_the_timeout_still_confirms_the_safe_values():
    with (
        sketch(lambda _: b"", "stream", timeout=0.05) as (rig, device),
        streaming(device, lambda: b"L1:1,L2:2\n", 0.3),
    ):
        assert eventually(lambda: not fails(lambda: rig.write([0, 0])))


def test_a_stream_that_seems_silent_is_not_flooded_with_commands(monkeypatch):
    """A slow board would work through them for the rest of the run, and then the safe values."""
    monkeypatch.setattr("tankloop.rig.links.lines.commands._INTO_SILENCE", 60)
    with sketch(lambda _: b"", "stream", timeout=0.02) as (rig, device):
        for volts in 6, 6, 6, 0:
            assert fails(lambda: rig.read(0))
            assert fails(lambda volts=volts: rig.write([volts, 0]))
        assert eventually(lambda: b"".join(device.requests) == b"P 5000 0\nP 0 0\n")
