"""A link to a board that speaks a protocol of its own."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, model_validator

from tankloop.config.errors import InputError, suggest
from tankloop.config.link.base import Actuators, Sensors, SerialPort, require_steps
from tankloop.config.signals import Actuator
from tankloop.config.template import Template, parse_template
from tankloop.config.value import Positive

_LINE_ENDINGS = {"lf": "\n", "cr": "\r", "crlf": "\r\n", "none": ""}


def _template(text: str) -> str:
    parse_template(text)
    return text


def _line_ending(text: Any) -> Any:
    return _LINE_ENDINGS.get(text.lower(), text) if isinstance(text, str) else text


TemplateText = Annotated[str, AfterValidator(_template)]


class SerialLink(SerialPort):
    kind: Literal["serial"]
    request: str | None = None
    reply: TemplateText
    command: TemplateText
    line_ending: Annotated[str, BeforeValidator(_line_ending)] = "\n"
    max_age: Positive | None = None  # of a streamed sample

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.line_ending.strip("\r\n"):
            raise InputError(f"line_ending should be one of: {', '.join(_LINE_ENDINGS)}.")
        if self.request is not None and len(self.request.strip().splitlines()) != 1:
            raise InputError("request must be one line. Leave it out for a board that streams.")
        if re.search(r"[\r\n]", self.reply.strip()):
            raise InputError("reply must be one line, with every sensor in it.")
        return self

    @property
    def streams(self) -> bool:
        return self.request is None

    @property
    def reply_template(self) -> Template:
        return parse_template(self.reply.strip())

    @property
    def command_template(self) -> Template:
        return parse_template(self.command)

    def sends_whole_numbers(self, actuator: Actuator) -> bool:
        slots = self.command_template.slots
        return all(slot.format[-1:] in ("", "d") for slot in slots if slot.name == actuator.name)

    def check_signals(self, sensors: Sensors, actuators: Actuators) -> None:
        """Raise an `InputError` unless this link can carry these signals."""
        replied, commanded = self.reply_template.names, self.command_template.names
        by_name = {actuator.name: actuator for actuator in actuators}
        for slot in self.command_template.slots:
            if slot.name not in by_name:
                raise InputError(
                    f'link: command: there is no actuator "{slot.name}". '
                    f"{suggest(slot.name, by_name)}"
                )
            if slot.format[-1:] in ("", "d"):
                require_steps(by_name[slot.name], f"a format such as {{{slot.name}:.2f}}")
        for key, names, signals in ("reply", replied, sensors), ("command", commanded, actuators):
            for signal in signals:
                if names.count(signal.name) != 1:
                    has = ", ".join(f"{{{name}}}" for name in names) or "no number"
                    raise InputError(f"link: {key} needs {{{signal.name}}} once, but has {has}.")
