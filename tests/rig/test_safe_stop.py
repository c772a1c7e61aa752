"""Enables and the safe values, against boards that share no code with the product."""

import time

import pytest

from tankloop.rig.base import LinkError
from tankloop.rig.links.hardware import connect, open_rig
from tests.support.links import (
    PATIENT,
    eventually,
    example,
    fails,
    pty_device,
    rtu_reply,
    with_crc,
)
from tests.support.wires import WIRES, wired

CONFIRMED_BY = {
    "load cell": None,
    "parseInt": None,
    "TCLab": "read-back",
    "lab server": "acknowledgement",
    "EasyPort": "read-back",
    "coils": "read-back",
    "binary": None,
}


def tick(rig, board):
    """Whether a read and a write have left the first pump running."""
    fails(lambda: rig.read(0))
    rig.write([6] * len(rig._profile.actuators))
    return board.water.volts[0] > 5


@pytest.mark.slow
@pytest.mark.parametrize("name", WIRES)
def test_a_fresh_rig_makes_a_running_board_safe_and_says_how_it_knows(name):
    with wired(name, timeout=PATIENT) as (board, profile):
        with connect(profile) as rig:
            rig.enable()
            eventually(lambda: tick(rig, board))
        with open_rig(profile) as rig:
            assert [rig.make_safe(), rig.make_safe()] == [CONFIRMED_BY[name]] * 2
        eventually(lambda: board.safe)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["TCLab", "EasyPort", "coils"])
def test_a_read_back_of_other_values_is_no_confirmation(name):
    with wired(name, timeout=PATIENT) as (board, profile), connect(profile) as rig:
        rig.enable()
        eventually(lambda: tick(rig, board))
        answer, board.drive = board.answer, lambda *_: None
        if name == "EasyPort":
            board.answer = lambda line: answer(line).replace("AW1=0000", "AW1=3FFC")
        with pytest.raises(LinkError, match="pump1 = 6"):
            rig.make_safe()
        assert not any(board.enables)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["load cell", "lab server", "EasyPort"])
def test_a_silent_board_is_sent_everything_and_confirms_nothing(name):
    with wired(name, timeout=0.1) as (board, profile), open_rig(profile) as rig:
        board.volts, board.enables = [6, 6 * (name == "lab server")], [True] * len(board.enables)
        answer, board.answer = board.answer, lambda line: answer(line) and ""
        assert fails(rig.make_safe)
        eventually(lambda: board.safe)


def test_enables_follow_the_safe_values_at_both_ends():
    with wired("EasyPort", timeout=PATIENT) as (board, profile), connect(profile) as rig:
        assert set(board.lines) == {"DEW1"}
        board.lines.clear()
        rig.enable()
        rig.write([6])
        rig.make_safe()
    assert board.lines[:7] == [
        *("MAW1=0000", "MA0.2=1", "MA0.3=1", "MAW1=3FFC"),
        *("MAW1=0000", "MA0.3=0", "MA0.2=0"),
    ]


def test_modbus_enables_follow_the_safe_values_and_are_cleared_in_reverse():
    with wired("coils", timeout=PATIENT) as (board, profile), connect(profile) as rig:
        rig.enable()
        rig.make_safe()
    safe = "10 00 00 00 02 04 00 00 00 00"
    assert [line for line in board.lines if line[:2] in ("05", "10")] == [
        *(safe, "05 00 00 ff 00", "05 00 01 00 00"),
        *(safe, "05 00 01 ff 00", "05 00 00 00 00"),
    ]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "sign"),
    [("EasyPort", "banner"), ("EasyPort", "silence"), ("coils", "hang-up"), ("coils", "none")],
)
def test_enables_are_set_again_after_a_reset_but_not_after_the_end(name, sign):
    with wired(name, timeout=1.0) as (board, profile), connect(profile) as rig:
        rig.enable()
        eventually(lambda: tick(rig, board))
        board.reset()
        if sign == "banner":
            board.say(b"EasyPort 2.0\r")
        elif sign == "hang-up":
            board.hang_up()
        elif sign == "silence":
            board.answer = lambda line: ""
            assert fails(lambda: rig.read(0))
            del board.answer
        eventually(lambda: tick(rig, board))
        eventually(rig.make_safe)
        rig.keep_alive()
        assert not tick(rig, board)


def test_a_device_with_only_function_15_is_enabled_with_it():
    with wired("coils", timeout=PATIENT) as (board, profile), connect(profile) as rig:
        board.knows = (3, 4, 15, 16)
        rig.enable()
        assert tick(rig, board)
        assert (rig.make_safe(), board.safe) == ("read-back", True)


def test_one_exception_01_does_not_keep_the_safe_values_from_a_device_with_only_function_16():
    with wired("coils", timeout=PATIENT, enable=[]) as (board, profile), connect(profile) as rig:
        board.knows = (3, 4, 16)
        rig.write([6, 6])
        board.knows = (3, 4)  # in the wrong state, just now
        assert fails(lambda: rig.write([7, 7]))
        board.knows = (3, 4, 16)
        rig.write([0, 0])
        assert board.volts == [0, 0]


@pytest.mark.slow
def test_the_safe_values_go_by_a_function_that_the_link_had_given_up():
    def device(request):
        if request[1] in (6, 16) and request[1] != works:
            return with_crc("01 90 01") if request[1] == 16 else b""
        return rtu_reply(request)

    with pty_device(device) as bus, open_rig(example("rtu", port=bus.port, timeout=0.3)) as rig:
        works = 6
        eventually(lambda: not fails(lambda: rig.write([6, 6])))
        works = 16
        assert eventually(rig.make_safe) == "read-back"


@pytest.mark.slow
def test_each_wait_on_the_wire_is_announced_and_none_is_longer_than_promised():
    with pty_device() as bus:
        profile = example("rtu", port=bus.port, timeout=0.2, write_function=6)
        with open_rig(profile) as rig:
            rig.on_exchange = lambda: beats.append(len(bus.requests))
            beats = []
            assert fails(rig.make_safe)
    assert len(bus.requests) >= 3
    assert set(beats) >= set(range(len(bus.requests)))
    assert rig.longest_wait >= 0.2


@pytest.mark.slow
def test_a_watchdog_is_fed_between_ticks_that_are_slower_than_it():
    with wired("binary", period=10, resend=0.3) as (board, profile), connect(profile) as rig:
        eventually(lambda: tick(rig, board))
        end = time.monotonic() + 3
        while time.monotonic() < end:
            rig.keep_alive()
            time.sleep(0.05)
        assert board.volts[0] > 5


def test_a_board_that_reports_only_when_commanded_is_read_by_repeating_the_command():
    link = {"exchange": [{"send": "{pump1},{pump2}", "expect": "{level1},{level2}"}]}
    with pty_device(lambda sent: b"11,22\n" * sent.count(b"\n")) as board:
        link |= {"kind": "serial", "port": board.port, "timeout": PATIENT}
        with connect(example("polled").changed(link=link)) as rig:
            rig.write([6, 0])
            assert rig.read_raw() == [11, 22]
    assert b"".join(board.requests) == b"0,0\n5000,0\n5000,0\n"


def test_a_banner_draws_the_start_lines_once():
    start = [{"send": "MA0.2=1", "expect": "A0.2=1"}, {"send": "MA0.3=1", "expect": "A0.3=1"}]
    with (
        wired("EasyPort", timeout=PATIENT, start=start) as (board, profile),
        connect(profile) as rig,
    ):
        rig.enable()
        board.say(b"EasyPort 2.0\r")
        for _ in range(5):
            tick(rig, board)
    assert board.lines.count("MA0.2=1") == 2


@pytest.mark.slow
def test_a_sample_from_before_the_safe_values_does_not_read_them_back():
    keys = {"reply": "{level1},{level2},{pump1},{pump2}", "stop": "OFF", "max_age": 60}
    with pty_device() as board, open_rig(example("stream", port=board.port, **keys)) as rig:
        assert fails(rig.read_raw)
        board.send(b"\n1,2,0,0\n")
        eventually(lambda: rig.read(0))
        rig.write([6, 6])
        assert rig.make_safe() is None
