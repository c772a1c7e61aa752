"""`check` names the likely cause, on boards that share no code with the product."""

import itertools
import random
import time
from contextlib import contextmanager

import pytest

from tankloop.config.files import load
from tankloop.config.profile import Profile
from tankloop.jobs.check import check
from tests.support import boards
from tests.support.links import PATIENT, example, pty_device, rtu_reply, tcp_device
from tests.support.water import Water
from tests.support.wires import WIRES, wired

pytestmark = pytest.mark.slow
QUICK = {"timeout": 0.3, "boot_wait": 0}


def said(result, topic):
    return "\n".join(finding.message for finding in result.findings if finding.topic == topic)


@pytest.mark.parametrize(
    ("name", "keys", "advice"),
    [
        ("coils", {"enable": []}, "[[link.enable]] table. Device 1 has these coils: 0 = 0, 1 = 1."),
        ("EasyPort", {"start": [], "stop": []}, "`start` and `stop`"),
    ],
)
def test_a_missing_enable(name, keys, advice):
    with wired(name, water=Water(), timeout=PATIENT, **keys) as (_, profile):
        result = check(profile, seconds=0.1, pumps={"pump1": 9}, pump_seconds=1)
    assert advice in said(result, "enable")


def test_only_a_pump_test_sets_the_enables():
    with wired("EasyPort", water=Water(), timeout=PATIENT) as (board, profile):
        assert check(profile, seconds=0.1).ready
        assert set(board.lines) == {"DEW1"}
        result = check(profile, seconds=0.1, pumps={"pump1": 9}, pump_seconds=1)
        assert (result.pumps[0].answered, board.safe) == (("level1",), True)


def deaf_after_replying(script, seconds):
    replied = 0.0

    def device(request):
        nonlocal replied
        if time.monotonic() < replied + seconds:
            return b""
        replied = time.monotonic()
        return script(request)

    return device


@pytest.mark.parametrize("kind", ["rtu", "polled", "exchanges"])
def test_a_needed_pause(kind):
    board = boards.LabServer(Water())
    script = {"rtu": rtu_reply, "polled": lambda _: b"L1:1,L2:2\n", "exchanges": board.hear}[kind]
    with pty_device(deaf_after_replying(script, 0.1)) as device:
        exchanges = WIRES["lab server"].profile(**QUICK)
        profile = exchanges if kind == "exchanges" else example(kind, **QUICK)
        assert "gap = 0.12" in said(check(profile, port=device.port, seconds=0.1), "gap")


def test_rtu_over_tcp_and_the_reverse():
    with tcp_device(lambda request: len(request) == 8 and rtu_reply(request)) as gateway:
        result = check(example("tcp", port=gateway.port, **QUICK))
    assert f'"modbus-rtu", port = "socket://127.0.0.1:{gateway.port}"' in said(result, "kind")
    with wired("coils") as (_, profile):
        result = check(example("rtu", port=f"socket://{profile.link.where}", **QUICK))
    assert 'kind = "modbus-tcp"' in said(result, "kind")


def test_a_device_that_takes_over_a_second():
    def slow(request):
        time.sleep(1.2)
        return rtu_reply(request[:8])

    with pty_device(slow) as device:
        assert said(check(example("rtu", port=device.port, boot_wait=0)), "timeout")


def test_two_stop_bits():
    termios = pytest.importorskip("termios")

    def strict(request):
        return termios.tcgetattr(device.master)[2] & termios.CSTOPB and rtu_reply(request)

    with pty_device(strict) as device:
        result = check(example("rtu", port=device.port, timeout=0.15, boot_wait=0))
    assert "stop_bits = 2" in said(result, "stop_bits")


@pytest.mark.parametrize("words", [["1A2B"], ["1234", "12F4"]], ids=["always", "now and then"])
def test_hexadecimal(words):
    cycle = itertools.cycle(words)
    with pty_device(lambda _: f"L1:{next(cycle)},L2:0100\n".encode()) as device:
        result = check(example("polled", port=device.port, **QUICK), seconds=0.1)
    assert "{level1:x}" in said(result, "reply")
    assert not result.ready


def test_a_line_ending():
    with wired("EasyPort", line_ending="lf", **QUICK) as (board, profile):
        answer, board.answer = board.answer, lambda line: answer(line) if "\n" not in line else ""
        assert 'line_ending = "cr' in said(check(profile), "line_ending")


@contextmanager
def streaming(line):
    board, count, draw = boards.Board(None), itertools.count(1), random.Random(0)
    board.hear = lambda data: board.lines.append(data) or b""
    board.tick = lambda: line(next(count), 500 + draw.randrange(40)).encode()
    with boards.on_pty(board) as port:
        yield port
    assert board.lines == []


@pytest.mark.parametrize(
    ("line", "reply"),
    [
        (lambda n, x: f"{x},{x + 7}\r\n", "{level1},{level2}"),
        (lambda n, x: f"{50 * n}\t{x}\n", "{other1}\t{level1}"),
        (
            lambda n, x: f"\t{n / 20},L1:{x},L2:{x},DC:55.0\n\r" if n % 5 else "debug\n",
            "{other1},L1:{level1},L2:{level2},DC:{other4}",
        ),
        (lambda n, x: f'{{"h": {x}}}\n', '{{"h": {level1}}}'),
        (lambda n, x: f"EW1={x:04X}\r", "EW1={level1:x}"),
    ],
    ids=["bare", "clock", "labels", "json", "hexadecimal"],
)
def test_a_starter_profile_reads_the_board_that_it_came_from(cli, line, reply):
    with streaming(line) as port:
        assert cli("check", "--port", port, "-o", "rig.toml").status == 0
        assert load("rig.toml", Profile).link.reply == reply
        assert 500 <= check("rig.toml", seconds=0.1).sensors[0].raw < 540
        refused = cli("check", "--port", port, "-o", "rig.toml")
    assert (refused.status, "--force" in refused.err) == (2, True)


def test_no_starter_is_made_up_from_lines_without_numbers(cli, monkeypatch):
    monkeypatch.setattr("tankloop.rig.probe.starter._LISTEN", 1.0)
    with streaming(lambda *_: "hello\n") as port:
        outcome = cli("check", "--port", port, "-o", "rig.toml")
    assert (outcome.status, "no steady pattern" in outcome.err) == (3, True)
