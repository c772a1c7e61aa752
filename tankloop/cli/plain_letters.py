"""Greek letters and signs spelt out, for a Windows pipe or any stream that cannot encode them."""

import codecs
import io
import sys
import unicodedata

_SIGNS = {
    "≤": "<=", "≥": ">=", "≠": "!=", "≈": "~", "±": "+-", "×": "x", "−": "-", "–": "-", "→": "->",
    "∞": "inf", "√": "sqrt", "⁻": "^-", "°": " deg", "̄": "_max", "·": "*", "λ": "lambda",
}  # fmt: skip


def _spelt(letter: str) -> str:
    if letter in _SIGNS:
        return _SIGNS[letter]
    name = unicodedata.name(letter, "")
    if name.startswith("GREEK") and "WITH" not in name:
        word = name.split()[-1]
        return word.lower() if letter.islower() else word.title()
    return unicodedata.normalize("NFKD", letter).encode("ascii", "ignore").decode() or "?"


def _spell(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    return "".join(map(_spelt, error.object[error.start : error.end])), error.end


def spell_out_what_cannot_be_encoded() -> None:
    codecs.register_error(__name__, _spell)
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=__name__)
