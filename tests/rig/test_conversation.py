"""The state machine behind a serial link, with no port and no clock."""

import operator
import pickle
import random
import struct
from functools import reduce

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tankloop.config.link import SerialLink
from tankloop.rig.links.lines.conversation import Conversation
from tests.support.links import with_crc

CHECKSUMS = {
    "sum8": lambda body: body + bytes([sum(body) % 256]),
    "xor8": lambda body: body + bytes([reduce(operator.xor, body)]),
    "crc16": lambda body: with_crc(body.hex()),
}


def talk(*exchanges, **keys):
    link = SerialLink.from_data({"kind": "serial", "port": "COM3", "exchange": exchanges} | keys)
    parsed = link.parsed_exchanges()
    return Conversation(link, parsed), *parsed


def framed(checksum, send=None, header="23 32"):
    exchange = {"expect": f"{header} {{a:>H}} {{b:>H}} {{{checksum}}}"}
    return talk(exchange | ({"send": send} if send else {}), binary=True)


def frame(checksum, a, b, header="23 32"):
    return CHECKSUMS[checksum](bytes.fromhex(header) + struct.pack(">HH", a, b))


def streamed(conversation, pieces):
    return [sample for piece in pieces for sample in conversation.hear(piece, 0)[1]]


def cut(data, draw):
    edges = sorted(draw.choices(range(len(data) + 1), k=draw.randrange(len(data) + 1)))
    return [data[a:b] for a, b in zip([0, *edges], [*edges, None], strict=True)]


def damaged(data, draw):
    place, noisy = draw.randrange(len(data)), bytearray(data)
    match draw.choice(["changed", "lost", "cut short", "after noise"]):
        case "changed":
            noisy[place] ^= draw.randrange(1, 256)
        case "lost":
            del noisy[place]
        case "cut short":
            del noisy[place:]
        case "after noise":
            noisy[:0] = draw.randbytes(draw.randint(1, 9))
    return bytes(noisy)


PIECES = {
    "text": [b"A=1\r\n", b"B=2F\n", b"A=", b"3\r", b"\xff", b"boot\n", b"B=7\r\n"],
    "binary": [frame("xor8", 1, 2), frame("xor8", 0x2332, 0x23), b"\x23", b"\x23\x32", b"\x00"],
}


@pytest.mark.parametrize("kind", PIECES)
@pytest.mark.parametrize("polled", [False, True])
@given(data=st.data(), seed=st.integers(0, 999))
def test_any_split_of_the_bytes_gives_the_same_readings(kind, polled, data, seed):
    sent = b"".join(data.draw(st.lists(st.sampled_from(PIECES[kind]), max_size=15)))

    def readings(pieces):
        text = {"expect": "A={a}\nB={b:x}"} | ({"send": "R"} if polled else {})
        conversation, exchange = talk(text) if kind == "text" else framed("xor8", "24" * polled)
        replies = [conversation.request(exchange, {}, 0)[1] for _ in range(3 * polled)]
        return streamed(conversation, pieces), [reply.values for reply in replies if reply.done]

    bytewise = [bytes([byte]) for byte in sent]
    assert readings([sent]) == readings(cut(sent, random.Random(seed))) == readings(bytewise)


@pytest.mark.parametrize("checksum", CHECKSUMS)
@pytest.mark.parametrize("polled", [False, True])
def test_three_percent_of_damaged_frames_give_no_false_reading(checksum, polled):
    draw, (conversation, exchange) = random.Random(1), framed(checksum, "24" * polled)
    true, read = [], []
    for _ in range(4000):
        true.append({"a": draw.randrange(65536), "b": draw.randrange(1024)})
        data = frame(checksum, **true[-1])
        pieces = cut(damaged(data, draw) if draw.random() < 0.03 else data, draw)
        if polled:
            conversation.settle()
            _, reply = conversation.request(exchange, {}, 0)
            streamed(conversation, pieces)
            assert not reply.done or reply.values == true[-1]
            read += [reply.values] * reply.done
        else:
            read += streamed(conversation, pieces)
    remaining = iter(true)
    assert all(sample in remaining for sample in read)
    assert len(read) > 0.965 * len(true)


@pytest.mark.parametrize("checksum", ["sum8", "xor8"])
def test_a_frame_that_lost_a_byte_never_borrows_one_from_the_next(checksum):
    for value in range(256):
        sound = frame(checksum, value, 7)
        data = sound[:3] + sound[4:] + 2 * frame(checksum, 1, 2)
        assert all(each == {"a": 1, "b": 2} for each in streamed(framed(checksum)[0], [data]))


def test_a_steady_stream_whose_numbers_look_like_its_header_is_still_read():
    conversation, _ = framed("xor8", header="23")
    samples = streamed(conversation, [frame("xor8", 0x2323, 0x23, header="23")] * 5)
    assert samples == [{"a": 0x2323, "b": 0x23}] * 4


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize("noise", [b"#", b"#2", b"9", b"x\n", None])
def test_noise_fills_no_buffer_and_the_next_reply_is_read(binary, noise):
    draw = random.Random(2)
    conversation, exchange = (
        framed("crc16", "24") if binary else talk({"send": "R", "expect": "A={a}"})
    )
    for _ in range(100):
        conversation.request(exchange, {}, 0)
        conversation.hear(noise * 100 if noise else draw.randbytes(200), 0)
    assert len(pickle.dumps(conversation)) < 16_000
    conversation.settle()
    _, reply = conversation.request(exchange, {}, 1)
    conversation.hear(frame("crc16", 5, 6) if binary else b"A=5\n", 1)
    assert reply.values["a"] == 5


def test_a_late_bare_number_is_not_taken_for_the_next_signal():
    conversation, first, second = talk(
        {"send": "1", "expect": "{a}"}, {"send": "2", "expect": "{b}"}
    )
    _, late = conversation.request(first, {}, 0)
    _, reply = conversation.request(second, {}, 0.3)
    conversation.hear(b"11\n", 0.35)
    assert (late.values, reply.done) == ({"a": 11}, False)
    assert conversation.calm_at == pytest.approx(0.35 + 0.38)
    conversation.hear(b"22\n", 0.4)
    assert (reply.values, conversation.calm_at) == ({"b": 22}, None)


def test_a_labelled_reply_shows_that_an_earlier_one_was_lost():
    conversation, first, second = talk(
        {"send": "1", "expect": "A={a}"}, {"send": "2", "expect": "OK"}
    )
    conversation.request(first, {}, 0)
    _, reply = conversation.request(second, {}, 1)
    conversation.hear(b"OK\n", 1)
    assert (reply.done, conversation.calm_at) == (True, None)


def test_a_reply_of_several_lines_with_one_damaged_is_no_reading():
    conversation, scan = talk({"send": "SCAN", "expect": "{a}\n{b}\n{c}"})
    _, reply = conversation.request(scan, {}, 0)
    conversation.hear(b"1\xff\n2\n3\n", 0)
    assert (reply.done, reply.damaged) == (False, True)


def test_an_echoed_frame_is_not_its_own_acknowledgement():
    conversation, write = talk({"send": "05 {p:B}", "expect": "05 {p:B}"}, binary=True, echo=True)
    sent, reply = conversation.request(write, {"p": 9}, 0)
    conversation.hear(sent, 0)
    assert not reply.done
    conversation.hear(sent, 0)
    assert reply.values == {"p": 9}


def test_a_banner_is_noticed_and_steady_chatter_is_not():
    conversation, _ = talk({"expect": "A={a}"})
    for second in range(4):
        conversation.banner_seen = False
        conversation.hear(b"loop took %d ms\n" % second, second)
    assert not conversation.banner_seen
    conversation.hear(b"Tank board 1.0\n", 4)
    assert conversation.banner_seen
