"""The errors that a user can meet, each with its exit status."""

import difflib
import warnings
from collections.abc import Iterable
from typing import Any


class TankloopError(Exception):
    """A failure whose message names the cause and the mend."""

    exit_status = 1
    record: Any = None  # the `Record` of the run that it ended, if one had begun


class InputError(TankloopError, ValueError):
    """A file, option or argument is wrong."""

    exit_status = 2


class RigError(TankloopError):
    """The rig cannot be reached, or it tripped."""

    exit_status = 3


class UntrustworthyError(TankloopError):
    """No model or design that can be trusted was found, so none is offered."""

    exit_status = 4


class TankloopWarning(UserWarning):
    """The work goes on, but the user should know."""


def warn(message: str) -> None:
    warnings.warn(message, TankloopWarning, stacklevel=3)


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest choice, or all of them when none is near."""
    by_folded = {choice.casefold(): choice for choice in choices}
    nearest = difflib.get_close_matches(word.casefold(), by_folded, n=1, cutoff=0.5)
    if nearest:
        return f'Did you mean "{by_folded[nearest[0]]}"?'
    return f"Choose from: {', '.join(by_folded.values())}."
