"""What a probe has to tell."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass

Tell = Callable[[str], None]


@dataclass(frozen=True)
class Finding:
    """`topic` is the key of the profile that it concerns, where there is one."""

    topic: str
    message: str
    serious: bool = True  # false: worth knowing, but a run would work


def as_toml(changes: Mapping[str, object]) -> str:
    """Keys and values as the user would type them."""
    pairs = (f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in changes.items())
    return ", ".join(pairs)


def escaped(text: str) -> str:
    """A device's text, with an escape sequence spelt out where a terminal would obey it."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
