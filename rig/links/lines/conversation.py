"""Which of a board's messages answers which request. There is no I/O here, and no clock.

Messages carry no id, but a board answers in order. So each message goes to the oldest unanswered
request that it fits, and the requests before that one count as lost. If later ones then remain,
the message may be a late reply, or theirs: nothing should be asked until `calm_at`.

- A reply is done only when each of its lines has come, in order and undamaged.
- A message is never used for two replies, nor for a request that was sent after it came.
- Memory is bounded, whatever arrives.
"""

import math
import re
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, field

from tankloop.config.link import SerialLink
from tankloop.config.link.exchange import ParsedExchange, Pattern
from tankloop.rig.links.lines.readers import FrameReader, Message, Sample, reader_for
from tankloop.rig.links.reply_timeout import LONGEST

MARGIN = 0.03  # s by which one reply may be slower than the last
_CHATTER_TIMES, _CHATTER_SECONDS = 3, 10.0  # a message that comes this often is no banner


@dataclass(eq=False)
class Reply:
    exchange: ParsedExchange
    asked: float = 0.0
    values: Sample = field(default_factory=dict)
    lines: int = 0
    damaged: bool = False  # something came for it, and noise had hit it

    @property
    def done(self) -> bool:
        return self.lines == len(self.exchange.expect)

    def take(self, message: Message) -> bool:
        values = message.fit(self.exchange.expect[self.lines])
        if values is not None:
            self.values |= values
            self.lines += 1
        return values is not None


class Conversation:
    def __init__(self, link: SerialLink, exchanges: list[ParsedExchange]) -> None:
        self._streams = [Reply(exchange) for exchange in exchanges if exchange.send is None]
        self._known = [pattern for exchange in exchanges for pattern in exchange.expect]
        self._streamed_patterns = [p for each in self._streams for p in each.exchange.expect]
        self._reader = reader_for(link, self._streamed_patterns)
        self._longest_calm = max(link.timeout or 0, LONGEST)
        self._owed: deque[Reply] = deque(maxlen=64)
        self._gathered: dict[ParsedExchange, Sample] = {}
        self._strangers: deque[tuple[float, str]] = deque(maxlen=64)
        self._heard = -math.inf
        self.calm_at: float | None = None
        self.skipped: deque[str] = deque(maxlen=5)  # the last messages that fitted nothing
        self.banner_seen = False  # an unusual message, as after a reset

    def request(
        self, exchange: ParsedExchange, values: Mapping[str, float], now: float
    ) -> tuple[bytes, Reply]:
        """The bytes to send, and the reply that will be gathered for them."""
        assert exchange.send
        reply = Reply(exchange, now)
        if not reply.done:
            stale = isinstance(self._reader, FrameReader) or now - self._heard > 2 * MARGIN
            if stale and not self._streams:  # half a message would spoil the reply
                self._reader.start_afresh()
            self._owed.append(reply)
            self.calm_at = None
        return self._reader.encode(exchange.send, values), reply

    def hear(self, data: bytes, now: float) -> tuple[list[Reply], list[Sample]]:
        """The replies, and the streamed samples, that these bytes complete."""
        replies: list[Reply] = []
        samples: list[Sample] = []
        self._heard = now if data else self._heard
        for message in self._reader.feed(data, self._awaited):
            streamed = self._follow_streams(message)
            if self._streams and len(self._gathered) == len(self._streams):
                samples.append({k: v for part in self._gathered.values() for k, v in part.items()})
                self._gathered = {}
            if reply := self._credit(message, now):
                replies += [reply] if reply.done else []
            elif not streamed:
                self._skip(message, now)
        return replies, samples

    def give_up(self, reply: Reply, now: float) -> None:
        """Its time is over. It may still come late, unless what came for it was damaged."""
        if reply.damaged and self._owed:
            self._owed.popleft()
        elif reply.lines:  # its first lines may have gone to make up an earlier reply
            self.calm_at = now + MARGIN
        if isinstance(self._reader, FrameReader):
            for message in self._reader.strays():
                self._skip(message, now)

    def settle(self) -> None:
        """The line has been calm, so whatever is unanswered is lost."""
        self._owed.clear()
        self.calm_at = None

    def lose_place(self) -> None:
        """Bytes were missed."""
        self._reader.lose_place()
        self._streams = [Reply(stream.exchange) for stream in self._streams]
        self._gathered = {}

    def _awaited(self) -> list[Pattern]:
        owed = dict.fromkeys(reply.exchange.expect[reply.lines] for reply in self._owed)
        return [*owed, *self._streamed_patterns]

    def _credit(self, message: Message, now: float) -> Reply | None:
        reply = next((reply for reply in self._owed if reply.take(message)), None)
        if reply is None:
            return None
        while self._owed[0] is not reply:
            self._owed.popleft()
        lateness = min(now - reply.asked + MARGIN, self._longest_calm)
        if reply.done:
            self._owed.popleft()
        behind = any(other is not reply for other in self._owed)
        self.calm_at = now + lateness if behind else None
        return reply

    def _follow_streams(self, message: Message) -> bool:
        for index, stream in enumerate(self._streams):
            if message.damaged:
                self._streams[index] = Reply(stream.exchange)
                continue
            if not stream.take(message):
                stream = Reply(stream.exchange)
                if not stream.take(message):
                    continue
            if stream.done:
                self._gathered[stream.exchange], stream = stream.values, Reply(stream.exchange)
            self._streams[index] = stream
            return True
        return False

    def _skip(self, message: Message, now: float) -> None:
        if any(message.fit(pattern) is not None for pattern in self._known):
            return
        self.skipped.append(str(message))
        if message.damaged and self._owed and not self._streams:
            self._owed[-1].damaged = True
        text = message.content if isinstance(message.content, str) and not message.damaged else ""
        shape = re.sub(r"[-+.\d]+", "", text)[:40]
        self._strangers.append((now, shape))
        alike = [at for at, old in self._strangers if old == shape and now - at < _CHATTER_SECONDS]
        self.banner_seen |= len(alike) < _CHATTER_TIMES
