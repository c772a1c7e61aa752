"""Options that several commands share."""

import math
from pathlib import Path
from typing import Annotated, Any

import typer

from tankloop.config.errors import InputError

Json = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]
Force = Annotated[bool, typer.Option("--force", help="Replace the output file if it exists.")]
Sim = Annotated[bool, typer.Option("--sim", help="Use the rig's twin instead of its hardware.")]
Gui = Annotated[bool, typer.Option("--gui", help="Watch and operate in a window.")]
Port = Annotated[
    str | None, typer.Option(help="Use this serial port, or TCP port or host:port, instead.")
]
Period = Annotated[
    float | None, typer.Option(metavar="SECONDS", help="Sample at this period instead.")
]
RunFolder = Annotated[
    Path, typer.Option("-o", "--out", metavar="DIR", help="A new or empty run folder.")
]
Seed = Annotated[int | None, typer.Option(help="Another seed for the twin's noise.")]
Speed = Annotated[
    str | None,
    typer.Option(metavar="N|max", help="Times real time, for a simulation. [default: max]"),
]


def option(metavar: str, text: str, *names: str) -> Any:
    """Its help says what the default is, where that is worth saying."""
    return typer.Option(*names, metavar=metavar, help=text, show_default=False)


def numbers(text: str, flag: str) -> tuple[float, ...]:
    """The numbers of an option such as `--at 14,11`."""
    try:
        values = tuple(float(part) for part in text.replace("−", "-").split(","))
    except ValueError:
        values = (math.nan,)
    if not all(map(math.isfinite, values)):
        raise InputError(f'{flag} takes numbers with commas between them, not "{text}".')
    return values


def optional_numbers(text: str | None, flag: str) -> tuple[float, ...] | None:
    return None if text is None else numbers(text, flag)


def speed_factor(text: str | None) -> float | None:
    if text is None:
        return None
    try:
        return math.inf if text.lower() == "max" else float(text)
    except ValueError:
        raise InputError(f'--speed takes a number or "max", not "{text}".') from None
