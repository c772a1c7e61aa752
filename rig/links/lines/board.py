"""Samples from a board that answers requests, or from one that streams."""

import math
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable
from time import perf_counter

from tankloop.config.link import SerialLink
from tankloop.rig.links.channel import BUFFER_SIZE
from tankloop.rig.links.failures import BadReply, NoReply
from tankloop.rig.links.lines.splitter import LineSplitter
from tankloop.rig.links.reply_timeout import LONGEST, ReplyTimeout
from tankloop.rig.links.serial_channel import channel_for

Sample = dict[str, float]
_MARGIN = 0.03  # s by which one reply may be slower than the last
_SKETCH_JITTER = 0.25  # s; a sketch's delay() and debug lines hold up some replies and not others
SLOWEST_PACE = 2.5  # s between the lines of a stream that needs no `max_age`
_LINES_IN_MAX_AGE = 2.5  # so that one lost line does no harm


class Board(ABC):
    def __init__(self, link: SerialLink, period: float) -> None:
        self._link = link
        self.max_age = link.max_age or max(0.5, 3 * period)
        self._reply = link.reply_template
        self.channel = channel_for(link, lambda: self.before_wait())
        self.before_wait: Callable[[], None] = lambda: None
        self._splitter = LineSplitter()
        self._echoes: deque[str] = deque(maxlen=16)
        self.skipped: deque[str] = deque(maxlen=5)  # the last lines that did not match

    @abstractmethod
    def sample(self) -> Sample:
        """A sample that is recent enough for the loop. It may be the very one given last time."""

    @abstractmethod
    def next_sample(self) -> Sample:
        """A sample that the board sends after this call."""

    def send(self, text: str) -> None:
        ending = "" if text.endswith(("\r", "\n")) else self._link.line_ending
        self.channel.send((text + ending).encode())
        if self._link.echo:
            self._echoes.extend(line.strip() for line in text.splitlines())

    def _samples_in(self, data: bytes) -> list[Sample | None]:
        """The samples that these bytes complete, with None for each line that noise has hit."""
        samples: list[Sample | None] = []
        for line in self._splitter.feed(data):
            if line in self._echoes:
                while self._echoes.popleft() != line:
                    pass
            elif (sample := self._reply.match(line)) is not None:
                samples.append(sample)
            else:
                self.skipped.append(line)
                if "\ufffd" in line:
                    samples.append(None)
        return samples


class PolledBoard(Board):
    """Lines carry no id, so replies are counted against requests.

    A reply that leaves a request unanswered may be a late one. It is not used, and nothing is
    asked until the rest have come or the line has been calm for as long as that reply may have
    taken. A read waits out only its usual share of that time, and then fails.
    """

    def __init__(self, link: SerialLink, period: float, request: str, wire_time: float) -> None:
        super().__init__(link, period)
        self._request = request
        self._wire_time = wire_time
        self._patience = ReplyTimeout(link.timeout, max(_SKETCH_JITTER, period / 2))
        self._unanswered = 0
        self._first_asked = 0.0  # when the oldest of those was sent
        self._calm_at: float | None = None
        self._longest_calm = max(link.timeout or 0, LONGEST)

    def sample(self) -> Sample:
        return self.next_sample()

    def next_sample(self) -> Sample:
        self._await_calm()
        sample = self._ask()
        if self._unanswered:
            self._await_calm()
            sample = self._ask()
        if sample is None:
            raise BadReply(f"{self._link.port}: the reply is corrupt.")
        return sample

    def _ask(self) -> Sample | None:
        self._clear_line()
        self.send(self._request)
        due = perf_counter() + self._wire_time
        if not self._unanswered:
            self._first_asked = perf_counter()
        self._unanswered += 1
        deadline = due + self._patience.seconds
        while not (samples := self._credited(self.channel.receive(deadline))):
            if perf_counter() > deadline:
                raise NoReply(
                    f"{self._link.port}: no line that matches `reply` came within "
                    f"timeout = {self._patience.seconds:.2g} s."
                )
        if not self._unanswered:
            self._patience.answered(perf_counter() - due)
        return samples[-1]

    def _clear_line(self) -> None:
        """What has arrived before a request cannot be its reply."""
        overdue = self._unanswered
        data = self.channel.waiting()
        if any(self._credited(data)) and overdue:
            self._patience.answered_late()
        self._calm_at = None
        if len(data) >= BUFFER_SIZE:
            self.channel.discard()
            self._splitter.lose_place()

    def _await_calm(self) -> None:
        give_up = perf_counter() + self._patience.seconds
        while self._calm_at is not None:
            if self._credited(self.channel.receive(min(self._calm_at, give_up))):
                self._patience.answered_late()
            elif perf_counter() >= self._calm_at:
                self._unanswered, self._calm_at = 0, None
            if self._calm_at is not None and perf_counter() >= give_up:
                raise NoReply(f"{self._link.port}: a late reply may still be on its way.")

    def _credited(self, data: bytes) -> list[Sample | None]:
        samples = self._samples_in(data)
        if samples:
            self._unanswered = max(self._unanswered - len(samples), 0)
            lateness = min(perf_counter() - self._first_asked + _MARGIN, self._longest_calm)
            self._calm_at = perf_counter() + lateness if self._unanswered else None
        return samples


class StreamingBoard(Board):
    """Each read empties the port, so a sample is no older than the read before it.

    Unless the profile sets `max_age`, it follows the pace of a board that is slower than the loop.
    """

    def __init__(self, link: SerialLink, period: float) -> None:
        super().__init__(link, period)
        self._period = period
        self._least_max_age = self.max_age
        self._pace = math.inf  # the shortest time seen between two samples
        self._wait = link.timeout or LONGEST
        self._newest: Sample = {}
        self._newest_from = -math.inf  # the earliest that it can have been sent
        self._emptied = -math.inf

    def sample(self) -> Sample:
        if not self._catch_up():
            return self._await_sample()
        if perf_counter() - self._newest_from > self.max_age:
            raise NoReply(
                f"{self._link.port}: no line matched `reply` for max_age = {self.max_age:.3g} s."
            )
        return self._newest

    def next_sample(self) -> Sample:
        self._catch_up()
        return self._await_sample()

    def _catch_up(self) -> bool:
        """Take in what is waiting, or discard it if it may be old. Says whether it was kept."""
        recent = self.channel.is_open and perf_counter() - self._emptied <= self.max_age
        data = self.channel.waiting()
        if recent and len(data) < BUFFER_SIZE:
            self._take(data)
            return True
        self.channel.discard()
        self._splitter.lose_place()
        self._emptied = perf_counter()
        return False

    def _await_sample(self) -> Sample:
        deadline = perf_counter() + self._wait
        while perf_counter() < deadline:
            if self._take(self.channel.receive(deadline)):
                return self._newest
        raise NoReply(f"{self._link.port}: no line that matches `reply` came in time.")

    def _take(self, data: bytes) -> bool:
        samples = [sample for sample in self._samples_in(data) if sample]
        now = perf_counter()
        if samples:
            self._note_pace(now - self._newest_from - self._period)
            self._newest, self._newest_from = samples[-1], self._emptied
        self._emptied = now
        return bool(samples)

    def _note_pace(self, gap: float) -> None:
        if self._link.max_age is None and gap < min(self._pace, SLOWEST_PACE):
            self._pace = gap
            self.max_age = max(self._least_max_age, _LINES_IN_MAX_AGE * gap)
