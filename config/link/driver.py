"""A link that is a class of the user's own. Nothing here imports it."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field

from tankloop.config.errors import InputError
from tankloop.config.link.base import Actuators, BaseLink, Sensors
from tankloop.config.signals import Actuator
from tankloop.config.text import user_path
from tankloop.config.user_code import split_reference
from tankloop.config.value import Name

# Each needs the extra of its name.
SHIPPED = {
    "firmata": "tankloop.rig.links.drivers.firmata:Firmata",
    "opcua": "tankloop.rig.links.drivers.opcua:OpcUa",
}
_PORT_OPTIONS = ("port", "url")


def _reference(text: str) -> str:
    if text.lower() in SHIPPED:
        return text.lower()
    if ":" not in text:
        raise InputError(
            f'"{text}" should be a file and a class, such as "my_card.py:Card", or one of: '
            f"{', '.join(SHIPPED)}."
        )
    split_reference(text)
    return text


class PythonLink(BaseLink):
    kind: Literal["python"]
    driver: Annotated[Name, AfterValidator(_reference)]
    folder: str = ""  # where the driver is looked for, from the profile's own folder
    options: dict[str, Any] = Field(default_factory=dict)  # keyword arguments of the class

    def __hash__(self) -> int:
        return hash((self.driver, self.folder))

    @property
    def where(self) -> str:
        return self.driver

    @property
    def reference(self) -> str:
        return SHIPPED.get(self.driver, self.driver)

    @property
    def port_option(self) -> str | None:
        """The option, if any, that says where the device is."""
        return next((key for key in _PORT_OPTIONS if key in self.options), None)

    def beside(self, folder: Path) -> Self:
        return self.changed(folder=str(folder / user_path(self.folder)))

    def with_port(self, text: str) -> Self:
        key = self.port_option
        if key is None:
            raise InputError(f'--port sets "port" in [link.options], and {self.driver} has none.')
        numbered = isinstance(self.options[key], int) and text.isdecimal()
        return self.changed(options=self.options | {key: int(text) if numbered else text})

    def sends_whole_numbers(self, actuator: Actuator) -> bool:
        return False

    def check_signals(self, sensors: Sensors, actuators: Actuators) -> None:
        """A driver carries any signal, by its name."""
