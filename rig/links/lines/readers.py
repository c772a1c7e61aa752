"""Messages from bytes that arrive in any pieces. How they are cut never changes the result."""

from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from tankloop.config.frame import Frame
from tankloop.config.link import SerialLink
from tankloop.config.link.exchange import Pattern
from tankloop.config.template import Template
from tankloop.rig.links.lines.splitter import LineSplitter

Sample = dict[str, float]
Awaited = Callable[[], Sequence[Pattern]]
_LONGEST_SHOWN = 32  # bytes


@dataclass(frozen=True)
class Message:
    content: str | bytes
    damaged: bool = False
    stray: bool = False  # bytes that belong to no frame

    def __str__(self) -> str:
        return self.content if isinstance(self.content, str) else self.content.hex(" ")

    def fit(self, pattern: Pattern) -> Sample | None:
        if isinstance(pattern, Template):
            return pattern.match(self.content) if isinstance(self.content, str) else None
        return None if isinstance(self.content, str) or self.stray else pattern.match(self.content)


class LineReader:
    def __init__(self, line_ending: str, echo: bool) -> None:
        self._ending, self._echo = line_ending, echo
        self._splitter = LineSplitter()
        self._echoes: deque[str] = deque(maxlen=16)

    def encode(self, pattern: Pattern, values: Mapping[str, float]) -> bytes:
        text = str(pattern.render(values))
        if self._echo:
            self._echoes.extend(line.strip() for line in text.splitlines())
        return (text if text.endswith(("\r", "\n")) else text + self._ending).encode()

    def feed(self, data: bytes, awaited: Awaited) -> Iterator[Message]:
        for line in self._splitter.feed(data):
            if line in self._echoes:
                while self._echoes.popleft() != line:
                    pass
            else:
                yield Message(line, damaged="\ufffd" in line)

    def lose_place(self) -> None:
        self._splitter.lose_place()

    def start_afresh(self) -> None:
        self._splitter = LineSplitter()


class FrameReader:
    """Looks for an awaited frame at each byte in turn, so it finds its place after any damage.

    A streamed frame that has lost a byte ends with the start of the next, and one time in 256 a
    byte's checksum would pass. So one that holds such a start counts only if another follows it.
    """

    def __init__(self, streamed: Sequence[Pattern], echo: bool) -> None:
        self._streamed, self._echo = streamed, echo
        self._echoes: deque[Frame] = deque(maxlen=16)
        self._buffer = b""
        self._stray = b""

    def encode(self, pattern: Pattern, values: Mapping[str, float]) -> bytes:
        assert isinstance(pattern, Frame)
        data = pattern.render(values)
        if self._echo:
            self._echoes.append(Frame(len(data), tuple(enumerate(data))))
        return data

    def feed(self, data: bytes, awaited: Awaited) -> Iterator[Message]:
        self._buffer += data
        while self._buffer:
            frames = [frame for frame in (*self._echoes, *awaited()) if isinstance(frame, Frame)]
            found, damaged = self._seek(frames)
            if damaged:
                yield Message(damaged, damaged=True)
            if len(self._stray) == _LONGEST_SHOWN:
                yield from self.strays()
            if found is None:
                return
            yield from self._take(found)

    def strays(self) -> Iterator[Message]:
        """The bytes that have been passed over."""
        stray, self._stray = self._stray, b""
        if stray:
            yield Message(stray, stray=True)

    def lose_place(self) -> None:
        self._buffer = b""

    def start_afresh(self) -> None:
        self._stray, self._buffer = (self._stray + self._buffer)[:_LONGEST_SHOWN], b""

    def _seek(self, frames: Sequence[Frame]) -> tuple[Frame | None, bytes]:
        """Pass over bytes up to a sound frame, or one that may yet be. Also gives a damaged one."""
        damaged = b""
        while self._buffer:
            for frame in (frame for frame in frames if frame.may_begin(self._buffer)):
                sound = self._is_sound(frame, frames)
                if sound is not False:
                    return frame if sound else None, damaged
                damaged = self._buffer[: frame.size]
            self._stray = (self._stray + self._buffer[:1])[:_LONGEST_SHOWN]
            self._buffer = self._buffer[1:]
        return None, damaged

    def _is_sound(self, frame: Frame, awaited: Sequence[Frame]) -> bool | None:
        """None until enough bytes have come to tell."""
        data, after = self._buffer[: frame.size], self._buffer[frame.size :]
        if len(data) < frame.size:
            return None
        if frame.match(data) is None:
            return False
        header = frame.header_size
        if frame not in self._streamed or not header:
            return True
        if not any(frame.may_begin(data[at : at + header]) for at in range(1, frame.size)):
            return True
        if len(after) < header:
            return None
        return any(other.may_begin(after[:header]) for other in awaited)

    def _take(self, frame: Frame) -> Iterator[Message]:
        data, self._buffer = self._buffer[: frame.size], self._buffer[frame.size :]
        yield from self.strays()
        if any(frame is echo for echo in self._echoes):
            while self._echoes.popleft() is not frame:
                pass
        else:
            yield Message(data)


def reader_for(link: SerialLink, streamed: Sequence[Pattern]) -> LineReader | FrameReader:
    if link.binary:
        return FrameReader(streamed, link.echo)
    return LineReader(link.line_ending, link.echo)
