"""A conversation carried over a channel: all the waiting, and none of the rules."""

from collections.abc import Callable, Mapping
from time import perf_counter

from tankloop.config.link import SerialLink
from tankloop.config.link.exchange import ParsedExchange
from tankloop.rig.links.channel import BUFFER_SIZE
from tankloop.rig.links.failures import BadReply, NoReply
from tankloop.rig.links.lines.conversation import MARGIN, Conversation, Reply
from tankloop.rig.links.lines.readers import Sample
from tankloop.rig.links.lines.stream import Stream
from tankloop.rig.links.reply_timeout import LONGEST, ReplyTimeout
from tankloop.rig.links.serial_channel import channel_for

_SKETCH_JITTER = 0.25  # s; a sketch's delay() and debug lines hold up some replies and not others
_SPARE_CHARACTERS = 6  # for each number in a line


class Board:
    def __init__(
        self,
        link: SerialLink,
        exchanges: list[ParsedExchange],
        period: float,
        before_wait: Callable[[], None],
    ) -> None:
        self._link = link
        self._streams = link.streams
        self._noun = "frame" if link.binary else "line"
        self._streamed = " and ".join(f"`{each.label}`" for each in exchanges if not each.send)
        # A server that wants no line ending often sends none.
        self._pause_ends_line = bool(link.address and not (link.line_ending or link.binary))
        self.channel = channel_for(link, before_wait)
        self.conversation = Conversation(link, exchanges)
        self.stream = Stream(link.max_age, period)
        self.reply_timeout = ReplyTimeout(link.timeout, max(_SKETCH_JITTER, period / 2))
        self.late_seen = self.answers_seen = False

    def wire_time(self, exchange: ParsedExchange) -> float:
        patterns = [*filter(None, [exchange.send]), *exchange.expect]
        spare = 0 if self._link.binary else _SPARE_CHARACTERS
        size = sum(len(pattern.render({})) + spare * len(pattern.slots) for pattern in patterns)
        return self._link.wire_time(size)

    def ask(self, exchange: ParsedExchange, values: Mapping[str, float]) -> Sample:
        """Send a request, and return what its own reply holds, if it expects one."""
        if not exchange.expect:
            return self.send(exchange, values).values
        for _ in range(2):
            self._await_calm()
            reply = self.send(exchange, values)
            due = reply.asked + self.wire_time(exchange)
            self.await_reply(reply, self.reply_timeout.seconds)
            if reply.done:
                self.reply_timeout.answered(perf_counter() - due)
            elif self.conversation.calm_at is None:
                break
            self._await_calm()
            if reply.done:
                return reply.values
        if reply.damaged:
            raise BadReply(f"{self._link.port}: the reply is corrupt.")
        raise NoReply(
            f"{self._link.port}: no {self._noun} that matches `{exchange.label}` came within "
            f"timeout = {self.reply_timeout.seconds:.2g} s."
        )

    def send(self, exchange: ParsedExchange, values: Mapping[str, float]) -> Reply:
        """Without waiting for calm, or for the reply."""
        self.channel.open()
        self.channel.keep_gap()
        if exchange.expect or self._link.gap:  # what has come before cannot be the reply
            self.catch_up()
            self.channel.keep_gap()
        data, reply = self.conversation.request(exchange, values, perf_counter())
        self.channel.send(data)
        return reply

    def await_reply(self, reply: Reply, seconds: float) -> None:
        """Until it is done, or the time is over, or a reply has come that may be another's."""
        wire_time = self.wire_time(reply.exchange)
        until = deadline = reply.asked + wire_time + seconds
        while not reply.done and self.conversation.calm_at is None:
            if self._receive(until) and reply.damaged:  # not worth the rest of the timeout
                until = min(deadline, perf_counter() + wire_time + MARGIN)
            if not reply.done and perf_counter() > until:
                self.conversation.give_up(reply, perf_counter())
                return

    def ignore_answer(self, seconds: float) -> None:
        """Let an answer pass that the profile does not describe, lest it be taken for the next."""
        until = deadline = perf_counter() + seconds
        while perf_counter() < until and self._receive(until):
            until = min(deadline, perf_counter() + MARGIN)

    def streamed(self) -> Sample:
        """A sample that is recent enough for the loop. It may be the very one given last time."""
        if not self.catch_up():
            return self._await_streamed()
        if not self.stream.is_fresh(perf_counter()):
            raise NoReply(
                f"{self._link.port}: no {self._noun} matched {self._streamed} for "
                f"max_age = {self.stream.max_age:.3g} s."
            )
        return self.stream.newest

    def next_streamed(self) -> Sample:
        """A sample that the board sends after this call."""
        self.catch_up()
        return self._await_streamed()

    def catch_up(self) -> bool:
        """Take in what is waiting, or discard it if it may be old. Says whether it was kept."""
        recent = (
            self.channel.is_open and perf_counter() - self.stream.emptied <= self.stream.max_age
        )
        data = self.channel.waiting()
        if len(data) < BUFFER_SIZE and (recent or not self._streams):
            self._note_late(self._hear(data))
            return True
        self.channel.discard()
        self.conversation.lose_place()
        self.stream.take([], perf_counter())
        return False

    def _await_streamed(self) -> Sample:
        before, deadline = self.stream.count, perf_counter() + (self._link.timeout or LONGEST)
        while perf_counter() < deadline:
            self._receive(deadline)
            if self.stream.count > before:
                return self.stream.newest
        raise NoReply(
            f"{self._link.port}: no {self._noun} that matches {self._streamed} came in time."
        )

    def _await_calm(self) -> None:
        """An exchange waits out only its usual share of the time, and then fails."""
        give_up = perf_counter() + self.reply_timeout.seconds
        while (calm_at := self.conversation.calm_at) is not None:
            self._note_late(self._hear(self.channel.receive(min(calm_at, give_up))))
            if self.conversation.calm_at == calm_at and perf_counter() >= calm_at:
                self.conversation.settle()
            elif self.conversation.calm_at is not None and perf_counter() >= give_up:
                raise NoReply(f"{self._link.port}: a late reply may still be on its way.")

    def _receive(self, deadline: float) -> bool:
        data = self.channel.receive(deadline)
        self._hear(data)
        if data and self._pause_ends_line and not data.endswith((b"\r", b"\n")):
            while perf_counter() < deadline and (
                more := self.channel.receive(perf_counter() + MARGIN)
            ):
                self._hear(more)
            self._hear(b"\n")
        return bool(data)

    def _hear(self, data: bytes) -> list[Reply]:
        now = perf_counter()
        replies, samples = self.conversation.hear(data, now)
        self.stream.take(samples, now)
        self.answers_seen |= bool(replies)
        return replies

    def _note_late(self, replies: list[Reply]) -> None:
        if replies:
            self.reply_timeout.answered_late()
            self.late_seen = True
