"""A profile's driver class: importing it, calling it, and doubting what it returns."""

import inspect
import math
import sys
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from tankloop.config.errors import InputError
from tankloop.config.link import PythonLink
from tankloop.config.link.driver import SHIPPED
from tankloop.config.user_code import described, import_reference, is_file, split_reference
from tankloop.rig.base import LinkError


class DriverError(LinkError):
    """The driver raised, or returned nonsense."""


def driver_class(link: PythonLink) -> type:
    """Runs the user's file, and opens no device."""
    try:
        found = import_reference(link.reference, Path(link.folder))
    except InputError as error:
        if link.driver in SHIPPED and isinstance(error.__cause__, ImportError):
            raise InputError(
                f"the driver {link.driver} needs its library: pip install 'tankloop[{link.driver}]'"
            ) from None
        raise InputError(f"link: driver: {error}") from error.__cause__
    missing = [name for name in ("read", "write") if not callable(getattr(found, name, None))]
    if missing or not isinstance(found, type):
        raise InputError(f"link: {link.driver} must be a class with the methods read and write.")
    try:
        inspect.signature(found).bind(**link.options)
    except TypeError as error:
        raise InputError(f"link: options: they do not fit {link.driver}: {error}.") from None
    except ValueError:
        pass  # a class written in C may not say what it takes
    return found


def is_simulator(driver: type) -> bool:
    return callable(getattr(driver, "advance", None))


def portable(link: PythonLink) -> PythonLink:
    """The same imported driver, as a process with another folder and search path will find it."""
    place, _ = split_reference(link.reference)
    if place == "__main__":
        raise InputError(
            f"link: the guardian cannot import {link.driver}. Put the class in a file of its own."
        )
    file = None if is_file(place) else getattr(sys.modules[place], "__file__", None)
    if file is None:
        return link.beside(Path.cwd())
    depth = place.count(".") + (Path(file).stem == "__init__")
    parents = Path(file).absolute().parents
    return link if place.startswith("tankloop.") else link.changed(folder=str(parents[depth]))


def call(link: PythonLink, what: str, method: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return method(*arguments)
    except (Exception, SystemExit) as error:
        raise DriverError(f"{link.driver}: {what} raised {described(error)}") from None


def numbers(link: PythonLink, sample: object, names: Sequence[str]) -> list[float]:
    """What `read` returned for these signals. None, like NaN, is no reading."""
    if not isinstance(sample, Mapping):
        raise DriverError(
            f"{link.driver}: read returned {sample!r:.60}, but must return a dict such as "
            f'{{"{names[0]}": 12.5}}.'
        )
    values = []
    for name in names:
        if name not in sample:
            raise DriverError(f'{link.driver}: read returned no "{name}" in {sample!r:.100}.')
        value = sample[name]
        try:
            if isinstance(value, str | bytes | bool):
                raise TypeError
            values.append(math.nan if value is None else float(value))
        except (TypeError, ValueError, OverflowError):
            raise DriverError(
                f'{link.driver}: read returned {value!r:.60} for "{name}", which is not a number.'
            ) from None
    return values


def outputs(link: PythonLink, sample: object, names: Sequence[str]) -> dict[str, float]:
    """The actuators that `read` told of."""
    told = [name for name in names if isinstance(sample, Mapping) and sample.get(name) is not None]
    return dict(zip(told, numbers(link, sample, told), strict=True)) if told else {}
