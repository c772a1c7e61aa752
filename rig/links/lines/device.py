"""The board's side of a serial line: it prints `reply` and obeys `command`."""

import math
import re

from tankloop.config.link import SerialLink
from tankloop.config.profile import Profile
from tankloop.config.signals import Signal
from tankloop.config.template import parse_template
from tankloop.rig.links.lines.splitter import LineSplitter
from tankloop.rig.simulated.bench import Bench

_COUNTS = 255  # a calibration this wide in raw units is taken to be a converter's counts


class LineDialect:
    def __init__(self, profile: Profile, link: SerialLink, bench: Bench) -> None:
        self._profile = profile
        self._link = link
        self._bench = bench
        self._splitter = LineSplitter()
        self._reply = link.reply_template
        self._commands = [parse_template(line) for line in link.command.splitlines()]
        self._request = (link.request or "").strip()
        self._unended = _line_starts(self._request, link.command)
        self._signals: tuple[Signal, ...] = (*profile.sensors, *profile.actuators)
        self._formats = {signal.name: _natural_format(signal) for signal in self._signals}

    def requests(self, data: bytes) -> list[bytes]:
        if not self._link.line_ending:
            data = self._unended.sub(rb"\n\g<0>", data) + b"\n"
        return [line.encode() for line in self._splitter.feed(data)]

    def answer(self, request: bytes) -> bytes:
        line = request.decode()
        for template in self._commands:
            raws = template.match(line)
            if raws and all(map(math.isfinite, raws.values())):
                self._obey(raws)
        return self.sample() if self._link.request and line == self._request else b""

    def sample(self) -> bytes:
        values = zip(self._signals, [*self._bench.readings(), *self._bench.commanded], strict=True)
        raws = {signal.name: signal.to_raw(value) for signal, value in values}
        line = self._reply.render(raws, self._formats)
        if self._bench.strikes("short"):
            line = line[: len(self._reply.slots[0].before)]
        return f"{line}\r\n".encode()

    def corrupted(self, reply: bytes) -> bytes:
        """A byte that is not text. One digit for another would be a spike."""
        noisy = bytearray(reply)
        noisy[self._bench.random.randrange(max(len(reply) - 2, 1))] = 0xFF
        return bytes(noisy)

    def _obey(self, raws: dict[str, float]) -> None:
        held = zip(self._profile.actuators, self._bench.commanded, strict=True)
        self._bench.feed_watchdog()
        self._bench.command([a.to_value(raws[a.name]) if a.name in raws else v for a, v in held])


def _natural_format(signal: Signal) -> str:
    span = signal.calibration[-1][0] - signal.calibration[0][0]
    return "d" if span >= _COUNTS else ".4f"


def _line_starts(request: str, command: str) -> re.Pattern[bytes]:
    """Where nothing ends a line, a pause does, or the opening of the next one."""
    openings = [request, command.partition("{")[0].strip()]
    telling = [text for text in openings if text and (request + command).count(text) == 1]
    return re.compile(("|".join(map(re.escape, telling)) or "^").encode())
