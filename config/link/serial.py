"""A link to a board that speaks a protocol of its own, in lines of text or in binary frames."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from tankloop.config.errors import InputError
from tankloop.config.link.base import RESEND, Actuators, Sensors, SerialPort
from tankloop.config.link.exchange import Exchange, ParsedExchange, check_exchanges, slots_of
from tankloop.config.signals import Actuator
from tankloop.config.template import Template, parse_template
from tankloop.config.value import Positive, tables

LINE_ENDINGS = {"lf": "\n", "cr": "\r", "crlf": "\r\n", "none": ""}
_MOST_EXCHANGES = 64


def _template(text: str) -> str:
    parse_template(text)
    return text


def _line_ending(text: Any) -> Any:
    return LINE_ENDINGS.get(text.lower(), text) if isinstance(text, str) else text


def _listed(lines: Any) -> Any:
    return [lines] if isinstance(lines, str) else lines


TemplateText = Annotated[str, AfterValidator(_template)]
Switches = Annotated[
    tuple[Exchange, ...], BeforeValidator(_listed), Field(max_length=_MOST_EXCHANGES)
]


class SerialLink(SerialPort):
    kind: Literal["serial"]
    request: str | None = None
    reply: TemplateText | None = None
    command: TemplateText | None = None
    exchanges: tuple[Exchange, ...] = tables("exchange", default=(), max_length=_MOST_EXCHANGES)
    start: Switches = ()
    stop: Switches = ()
    binary: bool = False
    line_ending: Annotated[str, BeforeValidator(_line_ending)] = "\n"
    max_age: Positive | None = None  # of a streamed sample

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.line_ending.strip("\r\n"):
            raise InputError(f"line_ending should be one of: {', '.join(LINE_ENDINGS)}.")
        if not self.exchanges:
            self._check_short_form()
        elif (self.request, self.reply, self.command) != (None, None, None):
            raise InputError("give [[link.exchange]] or request, reply and command, but not both.")
        self.parsed_exchanges()
        for switch in *self.parsed_switches("start"), *self.parsed_switches("stop"):
            if switch.send is None or switch.commanded:
                raise InputError(f"{switch.label}: it must send something fixed, with no field.")
        return self

    def _check_short_form(self) -> None:
        if self.binary:
            raise InputError("binary = true needs [[link.exchange]] tables.")
        if self.reply is None or self.command is None:
            key = "reply" if self.reply is None else "command"
            raise InputError(f'the key "{key}" is missing. Give it, or [[link.exchange]] tables.')
        if self.request is not None and len(self.request.strip().splitlines()) != 1:
            raise InputError("request must be one line. Leave it out for a board that streams.")
        if re.search(r"[\r\n]", self.reply.strip()):
            raise InputError(
                "reply must be one line, with every sensor in it. For several, use "
                "[[link.exchange]]."
            )

    @property
    def streams(self) -> bool:
        if self.exchanges:
            return any(exchange.send is None for exchange in self.exchanges)
        return self.request is None

    @property
    def resend_after(self) -> float:
        return RESEND if self.resend is None else self.resend

    @property
    def reply_template(self) -> Template:
        return parse_template((self.reply or "").strip())

    @property
    def command_template(self) -> Template:
        return parse_template(self.command or "")

    def parsed_exchanges(self) -> list[ParsedExchange]:
        if self.exchanges:
            return self._parsed("exchange", self.exchanges)
        request = None if self.request is None else Template((), self.request)
        return [
            ParsedExchange("reply", request, (self.reply_template,)),
            ParsedExchange("command", self.command_template, ()),
        ]

    def parsed_switches(self, key: Literal["start", "stop"]) -> list[ParsedExchange]:
        return self._parsed(key, getattr(self, key))

    def _parsed(self, key: str, exchanges: tuple[Exchange, ...]) -> list[ParsedExchange]:
        return [each.parsed(f"{key} {n}", self.binary) for n, each in enumerate(exchanges, 1)]

    def sends_whole_numbers(self, actuator: Actuator) -> bool:
        return all(slot.is_whole for slot in slots_of(self.parsed_exchanges(), actuator.name))

    def check_signals(self, sensors: Sensors, actuators: Actuators) -> None:
        keys = ("exchange: expect", "exchange: send") if self.exchanges else ("reply", "command")
        check_exchanges(self.parsed_exchanges(), sensors, actuators, keys)
