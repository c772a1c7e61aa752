"""The board's side of a serial link: it answers the profile's exchanges."""

import math
import re

from tankloop.config.frame import Frame
from tankloop.config.link import SerialLink
from tankloop.config.link.exchange import ParsedExchange, Pattern
from tankloop.config.profile import Profile
from tankloop.config.signals import Signal
from tankloop.config.template import Template
from tankloop.rig.links.lines.readers import FrameReader, LineReader, Message
from tankloop.rig.simulated.bench import Bench

_COUNTS = 255  # a calibration this wide in raw units is taken to be a converter's counts


class BoardDialect:
    """Its pumps run only once each `start` line has come, and until a `stop` line or a boot."""

    def __init__(self, profile: Profile, link: SerialLink, bench: Bench) -> None:
        self._profile = profile
        self._link = link
        self._bench = bench
        self._start, self._stop = link.parsed_switches("start"), link.parsed_switches("stop")
        exchanges = [*self._start, *self._stop, *link.parsed_exchanges()]
        self._streams = [exchange for exchange in exchanges if exchange.send is None]
        self._heeded = {each: _parts(each.send) for each in exchanges if each.send}
        self._patterns = [part for parts in self._heeded.values() for part in parts]
        self._reader = FrameReader((), False) if link.binary else LineReader("", False)
        self._unended = None if link.line_ending or link.binary else _line_starts(self._patterns)
        self._signals: tuple[Signal, ...] = (*profile.sensors, *profile.actuators)
        self._formats = {signal.name: _natural_format(signal) for signal in self._signals}
        for exchange in exchanges:  # a read-back is as fine as the command
            if isinstance(exchange.send, Template):
                self._formats |= {s.name: ".4f" for s in exchange.send.slots if not s.is_whole}

    def requests(self, data: bytes) -> list[bytes]:
        if self._unended:
            data = self._unended.sub(rb"\n\g<0>", data) + b"\n"
        messages = self._reader.feed(data, lambda: self._patterns)
        contents = (each.content for each in messages if not (each.damaged or each.stray))
        return [each.encode() if isinstance(each, str) else each for each in contents]

    def answer(self, request: bytes) -> bytes:
        message = Message(request if self._link.binary else request.decode())
        answered = []
        for exchange, parts in self._heeded.items():
            for part in parts:
                raws = _heard(message, part)
                if raws is not None and all(map(math.isfinite, raws.values())):
                    self._obey(exchange, raws)
                    answered += [exchange] if part is parts[-1] and exchange.expect else []
        return self._said(answered[:1])

    def sample(self) -> bytes:
        return self._said(self._streams)

    def corrupted(self, reply: bytes) -> bytes:
        """In a line, a byte that is not text: one digit for another would be a spike."""
        noisy, random = bytearray(reply), self._bench.random
        if self._link.binary:
            noisy[random.randrange(len(reply))] ^= 1 << random.randrange(8)
        else:
            noisy[random.randrange(max(len(reply) - 2, 1))] = 0xFF
        return bytes(noisy)

    def _said(self, exchanges: list[ParsedExchange]) -> bytes:
        patterns = [pattern for exchange in exchanges for pattern in exchange.expect]
        if not patterns:
            return b""
        values = zip(self._signals, [*self._bench.readings(), *self._bench.commanded], strict=True)
        raws = {signal.name: signal.to_raw(value) for signal, value in values}
        short = bool(self._bench.strikes("short"))
        return b"".join(self._written(pattern, raws, short) for pattern in patterns)

    def _written(self, pattern: Pattern, raws: dict[str, float], short: bool) -> bytes:
        if isinstance(pattern, Frame):
            return pattern.render(raws)[: pattern.size - short]
        opening = pattern.slots[0].before if pattern.slots else ""
        return f"{opening if short else pattern.render(raws, self._formats)}\r\n".encode()

    def _obey(self, exchange: ParsedExchange, raws: dict[str, float]) -> None:
        if exchange in self._start:
            self._bench.switch(self._start.index(exchange), True)
        elif exchange in self._stop and self._start:
            self._bench.switch(min(self._stop.index(exchange), len(self._start) - 1), False)
        elif raws:
            held = zip(self._profile.actuators, self._bench.commanded, strict=True)
            self._bench.feed_watchdog()
            self._bench.command(
                [a.to_value(raws[a.name]) if a.name in raws else value for a, value in held]
            )


def _parts(pattern: Pattern) -> list[Pattern]:
    return [pattern] if isinstance(pattern, Frame) else list(pattern.lines())


def _heard(message: Message, pattern: Pattern) -> dict[str, float] | None:
    if isinstance(pattern, Template) and not pattern.slots:
        return {} if message.content == pattern.tail.strip() else None
    return message.fit(pattern)


def _natural_format(signal: Signal) -> str:
    span = signal.calibration[-1][0] - signal.calibration[0][0]
    return "d" if span >= _COUNTS else ".4f"


def _line_starts(patterns: list[Pattern]) -> re.Pattern[bytes]:
    """Where nothing ends a line, a pause does, or the opening of the next one."""
    lines = [pattern for pattern in patterns if isinstance(pattern, Template)]
    everything = " ".join(line.render({}) for line in lines)
    openings = [(line.slots[0].before if line.slots else line.tail).strip() for line in lines]
    telling = [text for text in openings if text and everything.count(text) == 1]
    return re.compile(("|".join(map(re.escape, telling)) or "^").encode())
