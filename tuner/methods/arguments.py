"""Options as a caller gives them, checked and put into the form that the methods take."""

from collections.abc import Sequence
from operator import index
from typing import Any, get_args

from tankloop.config.design import Design
from tankloop.config.errors import InputError
from tankloop.config.files import PathLike, load
from tankloop.config.plant import Plant
from tankloop.config.transfer import Transfer
from tankloop.config.value import as_transfer
from tankloop.tuner.methods.options import flag
from tankloop.tuner.option_values import Numbers, option_numbers, option_word, several


def numbers(name: str, given: Numbers) -> tuple[float, ...]:
    return option_numbers(flag(name), given)


def choice(name: str, text: str | None, kinds: Any) -> Any:
    """The member of a `Literal` that an option names, if it was given."""
    return None if text is None else option_word(flag(name), text, get_args(kinds))


def elements(name: str, given: Sequence[Transfer | str]) -> tuple[Transfer, ...]:
    try:
        return tuple(map(as_transfer, several(given)))
    except InputError as error:
        raise InputError(f"{flag(name)}: {error}") from None


def pairing(given: Sequence[int], size: int) -> tuple[int, ...]:
    inputs = numbers("pairing", given)
    if inputs and sorted(inputs) != list(range(1, size + 1)):
        raise InputError(f"--pairing should hold each input number from 1 to {size} once.")
    return tuple(map(int, inputs))


def interactions(given: Sequence[tuple[int, int]]) -> tuple[tuple[int, int], ...]:
    try:
        return tuple((index(output), index(loop)) for output, loop in given)
    except (TypeError, ValueError):
        raise InputError(f"cancel takes pairs such as [(1, 2), (3, 2)], not {given!r}.") from None


def design_on(plant: Plant, given: Design | PathLike) -> Design:
    design = load(given, Design)
    design.require_fits(*plant.shape, "the plant")
    return design.in_unit(plant.time_unit)
