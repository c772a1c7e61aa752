"""Numbers, times and recorded details as a reader sees them."""

import math
from collections.abc import Mapping

NOTHING = "–"


def number(value: float | None, digits: int = 4) -> str:
    """So many significant digits, but never fewer than stand before the point."""
    if value is None or math.isnan(value):
        return NOTHING
    if math.isinf(value):
        return "∞" if value > 0 else "−∞"
    text = f"{value:.0f}" if 10**digits - 0.5 <= abs(value) < 1e9 else f"{value + 0.0:.{digits}g}"
    return text.replace("-", "−")


def quantity(value: float | None, unit: str, digits: int = 4) -> str:
    text = number(value, digits)
    return text if text == NOTHING else f"{text}\u00a0{unit}".rstrip()


def integral(unit: str, time_unit: str) -> str:
    return f"{unit}·{time_unit}" if unit else ""


def headed(title: str, unit: str) -> str:
    return f"{title} ({unit})" if unit else title


def elapsed(seconds: float) -> str:
    if seconds < 120:
        return quantity(seconds, "s", 3)
    minutes, rest = divmod(round(seconds), 60)
    parts = (minutes // 60, "h"), (minutes % 60, "min"), (rest, "s")
    return " ".join(quantity(count, unit) for count, unit in parts if count)


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def printable(text: str) -> str:
    """Without the characters that a terminal or a TOML comment would not simply show."""
    return "".join(filter(str.isprintable, text))


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def speed_text(speed: float | None) -> str:
    """JSON has no infinity, so a recorded full speed is None."""
    return "max" if speed is None or math.isinf(speed) else f"{speed:g}×"


def sentence(text: str) -> str:
    """With a full stop. It may start with a user's name, so its case is left alone."""
    return text if not text or text.endswith((".", "!", "?")) else f"{text}."


def fact(value: object) -> str:
    """Anything that JSON or TOML can hold."""
    if isinstance(value, Mapping):
        return ", ".join(f"{key} = {fact(entry)}" for key, entry in value.items())
    if isinstance(value, list | tuple):
        nested = any(isinstance(entry, list | tuple | Mapping | str) for entry in value)
        return ("; " if nested else ", ").join(map(fact, value))
    if isinstance(value, bool):
        return "yes" if value else "no"
    return number(value) if value is None or isinstance(value, float) else str(value)
