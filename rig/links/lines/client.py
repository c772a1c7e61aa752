"""A rig whose board reads and prints lines of text.

Such a board acknowledges nothing, so a command counts as delivered when the board is known to be
running round about it. Inside the loop the read just before is the evidence, and costs no time.
Any other write, such as the last one of a run, waits for a sample from after the command.

A sketch may take in only one line for each that it prints. Its small buffer would then overflow and
join pieces of two commands, so the loop sends one command for each sample. Safe values never wait.
"""

import math
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from enum import Enum, auto
from time import perf_counter

from tankloop.config.link import SerialLink
from tankloop.config.profile import Profile
from tankloop.rig.base import LinkError, Repeated
from tankloop.rig.links.failures import BadReply, NoReply, PortError
from tankloop.rig.links.lines.board import SLOWEST_PACE, Board, PolledBoard, Sample, StreamingBoard
from tankloop.rig.links.wired import HardwareRig

_READ_BACK_TOLERANCE = 0.01  # of the actuator's range
_SPARE_CHARACTERS = 6  # for each number in a line


class _LastRead(Enum):
    NONE = auto()  # since the last write
    FAILED = auto()
    REPEATED = auto()  # a stream had nothing new
    FRESH = auto()


class LineRig(HardwareRig):
    def __init__(self, profile: Profile, link: SerialLink) -> None:
        super().__init__(profile)
        self._link = link
        self._template = link.command_template
        self._board: Board = (
            PolledBoard(link, profile.period, link.request, self.wire_time())
            if link.request
            else StreamingBoard(link, profile.period)
        )
        self._board.before_wait = self._before_wait
        self._sample: Sample = {}
        self._given: Sample | None = None  # by the last `read`, unless that failed
        self._heard = -math.inf
        self._last_read = _LastRead.NONE
        self._commanded = False  # since the last sample
        self._parting_line: str | None = None  # the last command, if it was the safe one

    @property
    def skipped(self) -> deque[str]:
        """The last lines that did not match `reply`."""
        return self._board.skipped

    def read(self, time: float) -> list[float]:
        before, self._given = self._given, None
        readings = super().read(time)
        self._given = self._sample
        return Repeated(readings) if self._given is before else readings

    def read_raw(self) -> list[float]:
        self._last_read = _LastRead.FAILED
        sample = self._board.sample()
        self._last_read = _LastRead.REPEATED if sample is self._sample else _LastRead.FRESH
        if sample is not self._sample:
            self._note(sample)
        return [sample[name] for name in self._profile.sensor_names]

    def read_new_raw(self) -> list[float]:
        give_up = perf_counter() + max(self._board.max_age, SLOWEST_PACE)
        while True:
            try:
                self._note(self._board.next_sample())
                return [self._sample[name] for name in self._profile.sensor_names]
            except NoReply:
                if perf_counter() >= give_up or not self._link.streams:
                    raise

    def write_raw(self, raws: Sequence[float]) -> None:
        line = self._template.render(dict(zip(self._profile.actuator_names, raws, strict=True)))
        last_read, self._last_read = self._last_read, _LastRead.NONE
        running = (
            self._board.channel.is_open and perf_counter() - self._heard <= self._board.max_age
        )
        safe = list(raws) == self._safe
        urgent = safe and not self._parting_line
        if running and last_read is _LastRead.REPEATED and self._commanded and not urgent:
            return
        self._parting_line, self._commanded = line if safe else None, True
        self._board.send(line)
        if last_read is _LastRead.FAILED:
            raise NoReply(f"{self._link.port}: the board is silent, so a command is unconfirmed.")
        if not running or last_read is _LastRead.NONE:
            self._confirm(line, raws)

    def wire_time(self) -> float:
        link = self._link
        numbers = len(link.reply_template.slots) + len(self._template.slots)
        text = link.reply_template.render({}) + self._template.render({}) + (link.request or "")
        return link.wire_time(len(text) + _SPARE_CHARACTERS * numbers)

    def close(self) -> None:
        if self._parting_line and self._board.channel.is_open:
            with suppress(LinkError):  # once more, since no later command will mend a lost one
                self._board.send(self._parting_line)
        self._board.channel.close()

    def _open(self) -> None:
        self._board.channel.open()

    def _held_raw(self) -> list[float] | None:
        names = self._profile.actuator_names
        if not set(names) <= set(self._link.reply_template.names):
            return None
        try:
            self._note(self._board.next_sample())
        except LinkError:
            return None
        return [self._sample[name] for name in names]

    def _greet(self) -> None:
        self._note(self._board.next_sample())

    def _first_wait(self) -> float:
        """The first line of a stream is dropped, since it may be the tail of one."""
        return self._link.boot_wait + (2 * self._profile.period if self._link.streams else 0.0)

    def _mend(self, error: LinkError) -> str:
        if isinstance(error, PortError):
            return ""
        if not self.skipped:
            keys = (
                "`request`, `line_ending`" if self._link.request else "whether it needs `request`"
            )
            return f"The board sent no line. Check `baud`, {keys}, and `timeout` if it is slow."
        last = self.skipped[-1]
        if "\ufffd" in last or not last.isprintable():
            return f"It sent {last[:40]!a}, which is not text. Check `baud`."
        return f"It sent {last[:100]!r}, but reply = {self._link.reply!r}. Make them agree."

    @property
    def _has_enables(self) -> bool:
        return False

    def _set_enables(self) -> None:
        """The short form has none."""

    def _stop(self) -> bool:
        line = self._template.render(
            dict(zip(self._profile.actuator_names, self._safe, strict=True))
        )
        self._parting_line = line
        self._board.send(line)
        self._note(self._board.next_sample())
        self._board.send(line)
        return False

    def _note(self, sample: Sample) -> None:
        self._sample, self._heard, self._commanded = sample, perf_counter(), False

    def _confirm(self, line: str, raws: Sequence[float]) -> None:
        self._note(self._board.next_sample())
        self._board.send(line)  # the first may have met noise, or a board that was still booting
        with suppress(NoReply):  # a slow stream's next line is not worth the wait
            self._note(self._board.next_sample())
        if not self._reports(raws):
            raise BadReply(f"{self._link.port}: the board reports other outputs than it was sent.")

    def _reports(self, raws: Sequence[float]) -> bool:
        """Whether each actuator that `reply` names is at its command."""
        for actuator, raw in zip(self._profile.actuators, raws, strict=True):
            low, high = map(actuator.to_raw, actuator.range)
            sent = self._template.render({actuator.name: raw})
            reported = self._sample.get(actuator.name, raw)
            close = abs(reported - raw) <= _READ_BACK_TOLERANCE * abs(high - low)
            if not math.isfinite(reported) or not (
                close or sent == self._template.render({actuator.name: reported})
            ):
                return False
        return True
