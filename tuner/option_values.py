"""Options that take numbers, or one of a few words. An error names the option's flag."""

from collections.abc import Iterable, Sequence
from typing import Any

from tankloop.config.errors import InputError
from tankloop.config.value import keyword

Numbers = float | Sequence[float]


def several(given: Any) -> Iterable[Any]:
    """One value stands for a list of one."""
    return given if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def option_numbers(flag: str, given: Numbers) -> tuple[float, ...]:
    try:
        return tuple(map(float, several(given)))
    except (TypeError, ValueError):
        raise InputError(f"{flag} takes numbers, not {given!r}.") from None


def option_word(flag: str, given: str, choices: Iterable[str]) -> str:
    """The choice that `given` spells."""
    try:
        return keyword(given, choices)
    except InputError as error:
        raise InputError(f"{flag} {error}") from None
