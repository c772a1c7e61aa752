"""What is sent to a board and what it answers, as a profile writes it and as templates."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, model_validator

from tankloop.config.errors import InputError, suggest
from tankloop.config.frame import Frame, FrameSlot, parse_frame
from tankloop.config.link.base import Actuators, Sensors, require_room, require_steps
from tankloop.config.signals import Actuator
from tankloop.config.template import Slot, Template, parse_template
from tankloop.config.value import Value

Pattern = Template | Frame


def _joined(lines: Any) -> Any:
    several = isinstance(lines, list) and all(isinstance(line, str) for line in lines)
    return "\n".join(lines) if several else lines


Lines = Annotated[str | None, BeforeValidator(_joined)]


@dataclass(frozen=True, eq=False)
class ParsedExchange:
    label: str  # what a message calls it
    send: Pattern | None  # None where the board streams
    expect: tuple[Pattern, ...]  # one for each line

    @property
    def commanded(self) -> tuple[str, ...]:
        return self.send.names if self.send else ()

    @property
    def replied(self) -> tuple[str, ...]:
        return tuple(name for pattern in self.expect for name in pattern.names)


class Exchange(Value):
    send: Lines = None
    expect: Lines = None

    @model_validator(mode="before")
    @classmethod
    def _from_text(cls, data: Any) -> Any:
        return {"send": data} if isinstance(data, str) else data

    @model_validator(mode="after")
    def _check(self) -> Self:
        given = [text for text in (self.send, self.expect) if text is not None]
        if not given or self.send == "" or (self.expect is not None and not self.expect.strip()):
            raise InputError("needs a send, an expect or both. Leave out the one that is empty.")
        return self

    def parsed(self, label: str, binary: bool) -> ParsedExchange:
        def parse(key: str, text: str) -> Pattern:
            try:
                return parse_frame(text) if binary else parse_template(text)
            except InputError as error:
                raise InputError(f"{label}: {key}: {error}") from None

        lines = [self.expect or ""] if binary else (self.expect or "").splitlines()
        expect = tuple(parse("expect", line.strip()) for line in lines if line.strip())
        if self.send is None:
            _require_recognisable(label, expect)
        return ParsedExchange(label, parse("send", self.send) if self.send else None, expect)


def _require_recognisable(label: str, streamed: Sequence[Pattern]) -> None:
    first, *others = streamed
    if isinstance(first, Frame):
        if not (first.fixed or first.checksums):
            raise InputError(f"{label}: a streamed frame needs a fixed byte or a checksum.")
    elif any(first.match(str(other.render({}))) is not None for other in others):
        raise InputError(f"{label}: nothing shows which of the streamed lines is the first.")


def slots_of(exchanges: Sequence[ParsedExchange], name: str) -> list[Slot | FrameSlot]:
    """Every place where this actuator is sent."""
    sent = [exchange.send for exchange in exchanges if exchange.send]
    return [slot for pattern in sent for slot in pattern.slots if slot.name == name]


def check_exchanges(
    exchanges: Sequence[ParsedExchange], sensors: Sensors, actuators: Actuators, keys: Sequence[str]
) -> None:
    """`keys` are what the profile calls the answers and the commands."""
    known = [actuator.name for actuator in actuators]
    for exchange in exchanges:
        for name in exchange.commanded:
            if name not in known:
                raise InputError(
                    f'link: {exchange.label}: there is no actuator "{name}". {suggest(name, known)}'
                )
    for actuator in actuators:
        for slot in slots_of(exchanges, actuator.name):
            _check_slot(actuator, slot)
    replied = [name for exchange in exchanges for name in exchange.replied]
    commanded = [name for exchange in exchanges for name in exchange.commanded]
    for key, names, signals in zip(keys, (replied, commanded), (sensors, actuators), strict=True):
        for signal in signals:
            if names.count(signal.name) != 1:
                has = ", ".join(f"{{{name}}}" for name in names) or "no number"
                raise InputError(f"link: {key} needs {{{signal.name}}} once, but has {has}.")


def _check_slot(actuator: Actuator, slot: Slot | FrameSlot) -> None:
    if slot.is_whole:
        format = ".2f" if isinstance(slot, Slot) else "<f"
        require_steps(actuator, f"a format such as {{{slot.name}:{format}}}")
    require_room(actuator, slot.limits, f"{{{slot.name}:{slot.format}}}", "format")
