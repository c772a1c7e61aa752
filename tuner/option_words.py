"""Options that take one of a few words."""

from collections.abc import Iterable

from tankloop.config.errors import InputError
from tankloop.config.value import keyword


def option_word(flag: str, given: str, choices: Iterable[str]) -> str:
    """The choice that `given` spells. An error names the option by its `flag`."""
    try:
        return keyword(given, choices)
    except InputError as error:
        raise InputError(f"{flag} {error}") from None
