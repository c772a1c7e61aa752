"""A rig whose board is read and written by the profile's exchanges.

A command that expects no answer counts as delivered when the board is known to be running round
about it. Inside the loop the read just before is the evidence, and costs no time. Any other write
waits for a sample from after the command.

A sketch may take in only one line for each that it prints. Its small buffer would then overflow and
join pieces of two commands, so a stream gets one command for each sample. Safe values never wait.
"""

import math
from collections import deque
from collections.abc import Mapping, Sequence
from contextlib import suppress
from time import perf_counter

from tankloop.config.link import SerialLink
from tankloop.config.link.exchange import ParsedExchange
from tankloop.config.profile import Profile
from tankloop.rig.base import LinkError, Repeated
from tankloop.rig.links.base import HardwareRig
from tankloop.rig.links.failures import BadReply, NoReply, PortError
from tankloop.rig.links.lines.advice import advice
from tankloop.rig.links.lines.board import Board
from tankloop.rig.links.lines.commands import Commands
from tankloop.rig.links.lines.readers import Sample
from tankloop.rig.links.lines.stream import SLOWEST_PACE
from tankloop.rig.links.tcp_channel import FIRST_CONNECTION

_SAMPLES_TO_OBEY = 3  # a streamed sample may have left before the command arrived


class LineRig(HardwareRig):
    def __init__(self, profile: Profile, link: SerialLink) -> None:
        super().__init__(profile)
        self._link = link
        self._exchanges = exchanges = link.parsed_exchanges()
        self._board = Board(link, exchanges, profile.period, self._before_wait)
        self._commands = Commands(self._board, link, exchanges, self._named(self._safe))
        self._reads = [each for each in exchanges if each.send and _reads(each, profile)]
        replied = {name for each in exchanges if _reads(each, profile) for name in each.replied}
        self._read_back = [name for name in profile.actuator_names if name in replied]
        self._sample: Sample = {}
        self._streamed: Sample | None = None  # the part of it that came unasked
        self._given: Sample | None = None  # by the last `read`, unless that failed
        self._heard = -math.inf
        self._read_worked: bool | None = None  # None: there was none since the last write
        self._openings = 0

    @property
    def skipped(self) -> deque[str]:
        """The last messages that matched nothing."""
        return self._board.conversation.skipped

    @property
    def late_seen(self) -> bool:
        """Whether a reply has come after its time."""
        return self._board.late_seen

    @property
    def answers_seen(self) -> bool:
        """Whether any request has been answered."""
        return self._board.answers_seen

    def read(self, time: float) -> list[float]:
        before, self._given = self._given, None
        readings = super().read(time)
        self._given = self._sample
        return Repeated(readings) if self._given is before else readings

    def read_raw(self) -> list[float]:
        self._read_worked = False
        self._take_sample(new=False)
        self._read_worked = True
        return [self._sample[name] for name in self._profile.sensor_names]

    def read_new_raw(self) -> list[float]:
        give_up = perf_counter() + max(self._board.stream.max_age, SLOWEST_PACE)
        while True:
            try:
                self._take_sample(new=True)
                return [self._sample[name] for name in self._profile.sensor_names]
            except NoReply:
                if perf_counter() >= give_up or not self._link.streams:
                    raise

    def write_raw(self, raws: Sequence[float]) -> None:
        read_worked, self._read_worked = self._read_worked, None
        running = self._running
        if read_worked is None or self._commands.may_send(self._named(raws)):
            self._send(raws)
        else:
            self._resend_at, running = 0.0, True
        if self._commands.acknowledged:
            return
        if read_worked is False:
            raise NoReply(f"{self._link.port}: the board is silent, so a command is unconfirmed.")
        if not (running and read_worked):
            self._take_sample(new=True)
            self._send(raws)  # the first may have met noise, or a board that was still booting
            self._require_agreement(raws, self._await_read_back(raws))

    def wire_time(self) -> float:
        exchanges = [*self._exchanges, *(each for each in self._reads if each.commanded)]
        sent = sum(each.send is not None for each in exchanges)
        return sum(map(self._board.wire_time, exchanges)) + sent * self._link.gap

    def close(self) -> None:
        if self._board.channel.is_open:
            with suppress(LinkError):
                self._commands.repeat_safe()
        self._board.channel.close()

    def _open(self) -> None:
        self._board.channel.open(FIRST_CONNECTION)

    def _held_raw(self) -> list[float] | None:
        if len(self._read_back) < len(self._safe):
            return None
        try:
            self._take_sample(new=True)
        except LinkError:
            return None
        return [self._sample[name] for name in self._read_back]

    def _greet(self) -> None:
        self._take_sample(new=True)

    def _first_wait(self) -> float:
        """The first line of a stream is dropped, since it may be the tail of one."""
        return self._link.boot_wait + (2 * self._profile.period if self._link.streams else 0.0)

    def _mend(self, error: LinkError) -> str:
        if isinstance(error, PortError):
            return ""
        return advice(self._link, self.skipped, late=self.late_seen)

    @property
    def _has_enables(self) -> bool:
        return bool(self._link.start)

    def _set_enables(self) -> None:
        self._commands.start()
        self._openings = self._board.channel.openings

    def _write_safe(self) -> None:
        self._send(self._safe)

    def _may_have_reset(self) -> bool:
        if self._read_worked is False and not self._commands.acknowledged:
            return False  # not yet: it is still silent
        self._board.channel.open()
        self._lost |= self._board.channel.openings != self._openings
        return self._lost or self._board.conversation.banner_seen

    def _takes_repeat(self, raws: Sequence[float]) -> bool:
        if self._link.streams:
            self._board.catch_up()
        self._read_worked = self._running or None
        return self._running and self._commands.may_send(self._named(raws))

    def _stop(self) -> bool:
        running, self._read_worked = self._running, None
        again = running and self._commands.stopped
        acknowledged = self._commands.stop(hurried=True)
        if not self._commands.acknowledged:
            if again:  # more would only fill a slow board's buffer
                return False
            try:
                self._take_sample(new=True)
            except NoReply:
                if not (running and self._link.stop):  # which may be what silenced it
                    raise
        # The first may have met noise, or a board that was still booting.
        self._commands.stop(hurried=False, values_too=not acknowledged)
        return self._commands.acknowledged

    def _reported_outputs(self) -> Mapping[str, float]:
        return self._commands.reported | self._await_read_back(self._safe)

    @property
    def _running(self) -> bool:
        recent = perf_counter() - self._heard <= self._board.stream.max_age
        return recent and self._board.channel.is_open

    def _take_sample(self, new: bool) -> None:
        streamed = None
        if self._link.streams:
            streamed = self._board.next_streamed() if new else self._board.streamed()
            if streamed is self._streamed and not self._reads:
                return
        sample = dict(streamed or {})
        for exchange in self._reads:
            sample |= self._board.ask(exchange, self._commands.last)
        self._sample, self._streamed, self._heard = sample, streamed, perf_counter()

    def _send(self, raws: Sequence[float]) -> None:
        self._require_agreement(raws, self._commands.send(self._named(raws)))

    def _await_read_back(self, raws: Sequence[float]) -> Sample:
        """The outputs in the samples that follow a command, once they agree or had their time."""
        reported: Sample = {}
        for _ in range(_SAMPLES_TO_OBEY if self._read_back else 0):
            try:
                self._take_sample(new=True)
            except LinkError:
                if self._heard < self._commands.changed_at or not self._running:
                    break
            reported = {name: self._sample[name] for name in self._read_back}
            if not self._disagreements(raws, reported):
                break
        return reported

    def _require_agreement(self, raws: Sequence[float], reported: Sample) -> None:
        if wrong := self._disagreements(raws, reported):
            raise BadReply(
                f"{self._link.port}: the board reports other outputs than it was sent: {wrong}."
            )


def _reads(exchange: ParsedExchange, profile: Profile) -> bool:
    """A command whose answer holds a sensor is repeated to read it."""
    return not exchange.commanded or not set(exchange.replied).isdisjoint(profile.sensor_names)
