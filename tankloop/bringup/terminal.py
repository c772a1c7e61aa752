"""Questions and remarks on the terminal."""

import sys
from collections.abc import Callable

from tankloop.config.errors import InputError


def tell(text: str) -> None:
    print(text, file=sys.stderr)


def teller(progress: bool) -> Callable[[str], None]:
    return tell if progress else lambda text: None


def ask_on_terminal(question: str) -> str:
    """Unlike `input`, it keeps standard output for results, and shows answers that are piped in."""
    print(question, end="", file=sys.stderr, flush=True)
    try:
        line = sys.stdin.readline() if sys.stdin else ""
    except UnicodeError:
        raise InputError("the answers are not text in this terminal's encoding.") from None
    if not (line and sys.stdin.isatty()):
        tell("".join(filter(str.isprintable, line)))
    if not line:
        raise EOFError
    return line.lstrip("\ufeff")
