"""What the user may type while calibrating."""

import math
import re
from typing import NamedTuple

from tankloop.config.errors import InputError

_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?", re.ASCII)
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_FILL = re.compile(r"(?P<name>.+)=\s*(?P<value>\S+)(?:\s+for\s+(?P<seconds>\S+?)\s*s?)?", re.I)
_DEFAULT_FILL = 5.0  # s


class Level(NamedTuple):
    value: float
    raw: float | None  # None: read it now


class Fill(NamedTuple):
    pump: str
    value: float
    seconds: float


def number(text: str, unit: str = "") -> float:
    """With a decimal point or comma, and with or without its unit."""
    bare = text.strip().replace("−", "-")
    if unit and bare.casefold().endswith(unit.casefold()):
        bare = bare[: -len(unit)].strip()
    if _THOUSANDS.fullmatch(bare):
        raise InputError(f'"{bare}" could be a fraction or thousands. Use a decimal point or none.')
    if _NUMBER.fullmatch(bare) and abs(value := float(bare.replace(",", "."))) < math.inf:
        return value
    raise InputError(f"{text.strip()[:40]!r} is not a number{f' in {unit}' if unit else ''}.")


def sensor_answer(text: str, unit: str) -> Level | Fill:
    """ "12.5", "12.5 @ 4170" or "pump1=6 for 10"."""
    if "=" not in text:
        value, at, raw = text.partition("@")
        return Level(number(value, unit), number(raw) if at else None)
    fill = _FILL.fullmatch(text.strip())
    if fill is None:
        raise InputError('to run a pump, type such as "pump1=6 for 10".')
    seconds = number(fill["seconds"]) if fill["seconds"] else _DEFAULT_FILL
    return Fill(fill["name"].strip(), number(fill["value"]), seconds)
