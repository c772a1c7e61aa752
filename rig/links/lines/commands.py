"""What is written to a board: its commands, and the lines that start and stop it."""

from collections.abc import Iterable
from time import perf_counter

from tankloop.config.link import SerialLink
from tankloop.config.link.exchange import ParsedExchange
from tankloop.rig.base import LinkError
from tankloop.rig.links.lines.board import Board
from tankloop.rig.links.lines.readers import Sample

_INTO_SILENCE = 1.0  # s between commands to a stream that has stopped, or is only slow
_MOST_OWED = 3  # samples
_HURRIED = 0.1  # s for each answer, while other pumps still wait for their safe values


class Commands:
    def __init__(
        self, board: Board, link: SerialLink, exchanges: list[ParsedExchange], safe: Sample
    ) -> None:
        self._board, self._safe = board, safe
        self._writes = [exchange for exchange in exchanges if exchange.commanded]
        self._start, self._stop = link.parsed_switches("start"), link.parsed_switches("stop")
        self.acknowledged = all(exchange.expect for exchange in self._writes)
        self._paced = link.streams and not self.acknowledged
        self._spent, self._sent_at = -1, 0.0
        self._safe_sent = self.stopped = False
        self.last = safe
        self.changed_at = 0.0  # when `last` was first sent
        self.reported: Sample = {}  # in the answers to the last command

    def may_send(self, values: Sample) -> bool:
        urgent = values == self._safe and not self._safe_sent
        if urgent or not self._paced or self._board.stream.count > self._spent:
            return True
        silent = not self._board.stream.is_fresh(now := perf_counter())
        return silent and now > self._sent_at + _INTO_SILENCE

    def send(self, values: Sample) -> Sample:
        self._change_to(values)
        self._safe_sent, self.stopped, self.reported = values == self._safe, False, {}
        self._spend_a_sample()
        self._ask_all(self._writes)
        return self.reported

    def start(self) -> None:
        for exchange in self._start:
            self._spend_a_sample()
            self._ask(exchange)
        self._board.conversation.banner_seen = False

    def stop(self, *, hurried: bool, values_too: bool = True) -> bool:
        """The safe values, and then the stop lines. Says whether the values were acknowledged.

        In a hurry nothing waits for calm or for a late answer, and no missing answer is an error.
        """
        self._change_to(self._safe)
        self._safe_sent, self.stopped = False, True
        self.reported = {} if values_too else self.reported
        exchanges = [*(self._writes if values_too else ()), *self._stop]
        if not hurried:
            self._ask_all(exchanges)
            return self.acknowledged
        answered = self.acknowledged
        for exchange in exchanges:
            reply = self._board.send(exchange, self._safe)
            self._board.await_reply(reply, _HURRIED)
            if exchange.commanded:
                # Not a bare number that differs: that may be a reading, which a dead run asked for.
                same = all(reply.values.get(name, v) == v for name, v in self._safe.items())
                answered &= reply.done and same
                self._note(reply.values)
            elif self.acknowledged and not exchange.expect:
                self._board.ignore_answer(_HURRIED)
        return answered

    def repeat_safe(self) -> None:
        """Send a safe command once more, since no later command will mend a lost one."""
        if self._safe_sent and not self.acknowledged:
            for exchange in self._writes:
                self._board.send(exchange, self._safe)

    def _spend_a_sample(self) -> None:
        """A line beyond one for each sample is made up for later, or its delay would stay."""
        count = self._board.stream.count
        self._spent = min(max(self._spent + 1, count), count + _MOST_OWED)
        self._sent_at = perf_counter()

    def _change_to(self, values: Sample) -> None:
        if values != self.last:
            self.last, self.changed_at = values, perf_counter()

    def _ask_all(self, exchanges: Iterable[ParsedExchange]) -> None:
        """Each is sent, whatever became of the last: the other pumps must get their values."""
        failures = []
        for exchange in exchanges:
            try:
                self._ask(exchange)
            except LinkError as error:
                failures.append(error)
        if failures:
            raise failures[0]

    def _ask(self, exchange: ParsedExchange) -> None:
        answer = self._board.ask(exchange, self.last)
        if exchange.commanded:
            self._note(answer)
        elif not exchange.expect:  # a board that answers its commands will answer this too
            patient = self.acknowledged and exchange in self._start
            self._board.ignore_answer(self._board.reply_timeout.seconds if patient else _HURRIED)

    def _note(self, answer: Sample) -> None:
        self.reported |= {name: value for name, value in answer.items() if name in self._safe}
