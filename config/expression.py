"""The parser for transfer functions as papers and MATLAB print them.

sum     = product {("+" | "-") product}
product = signed {("*" | "/") signed}
signed  = {"+" | "-"} power {power}          juxtaposition binds tighter than "/"
power   = atom ["^" whole number]
atom    = number | "s" | "(" sum ")" | "exp" "(" sum ")" | "e" "^" exponent
"""

import math
import re
import unicodedata
from typing import NamedTuple

import numpy as np

from tankloop.config.errors import InputError
from tankloop.config.limits import MAX_EXPRESSION_LENGTH, MAX_NESTING, MAX_ORDER, MAX_TERMS
from tankloop.config.transfer import ONE, S, Transfer, total

_DASHES = "−–—‐‑‒﹣－"
_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺ˢ"
_PLAIN = str.maketrans(
    dict.fromkeys(_DASHES, "-")
    | dict.fromkeys("×·⋅∙∗", "*")
    | dict.fromkeys("÷⁄∕", "/")
    | dict.fromkeys("\u200b\u2060\u2061\u2062\ufeff", "")
)
_BRACKETS = {"(": ")", "[": "]", "{": "}"}
_TOKEN = re.compile(r"(\s*)((?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]+)?|exp|\S)")
_MATLAB_FRACTION = re.compile(r"([^\n]+)\n([^\n]*?)-{3,}[ \t]*\n([^\n]+)")
# A PDF flattens e^(-3s) to e-3s, which is also how a small number times s is written.
_FLATTENED_DELAY = re.compile(
    rf"e\s*[{_DASHES}]\s*[0-9.]*\s*s|(?<![0-9.])e\s*-[0-9. ]*s|e-[0-9]*(\.[0-9]+)s|e-s"
    r"|^[-+ ]*[0-9.]+e-[0-9]+s\s*(/|$)"
)


class _Token(NamedTuple):
    text: str
    after_space: bool

    @property
    def is_number(self) -> bool:
        return re.match(r"\.?[0-9]", self.text) is not None


def parse_transfer(text: str) -> Transfer:
    """Read a transfer function such as "12.8 exp(-s) / (16.7s + 1)"."""
    try:
        with np.errstate(all="ignore"):
            return _Parser(_tokens(text)).whole()
    except InputError as error:
        shown = " ".join(text.split())
        shown = shown if len(shown) <= 70 else f"{shown[:67]}..."
        raise InputError(f'cannot read "{shown}": {error}.') from None


def _tokens(text: str) -> list[_Token]:
    if len(text) > MAX_EXPRESSION_LENGTH:
        raise InputError(f"it is longer than the limit of {MAX_EXPRESSION_LENGTH} characters")
    text = re.sub(f"[{_SUPERSCRIPTS}]+", r"^(\g<0>)", text.strip())
    text = unicodedata.normalize("NFKC", text).lower()
    if flattened := _FLATTENED_DELAY.search(text):
        raise InputError(
            f'"{flattened[0].rstrip("/ ")}" may be a delay that lost its superscript. Write a '
            "delay as exp(-3s), and a small coefficient as 0.001s"
        )
    if comma := re.search(r"(?<![0-9])[0-9]+,[0-9]+", text):
        raise InputError(f'"{comma[0]}" has a decimal comma or a thousands mark. Use a point')
    text = text.translate(_PLAIN).replace("**", "^")
    if "---" in text:
        if not (fraction := _MATLAB_FRACTION.fullmatch(text)):
            raise InputError("a fraction bar needs one line above it and one below. Use /")
        text = f"{fraction[2]} ({fraction[1]}) / ({fraction[3]})"
    return [_Token(word, bool(space)) for space, word in _TOKEN.findall(text.strip())]


def _bounded(value: Transfer) -> Transfer:
    if len(value.terms) > MAX_TERMS:
        raise InputError(f"it has more than the limit of {MAX_TERMS} different delays")
    for term in value.terms:
        if term.order > MAX_ORDER:
            raise InputError(f"its order is above the limit of {MAX_ORDER}")
        sizes = abs(np.concatenate([term.num, term.den, [term.delay]]))
        if not np.all((sizes == 0) | ((sizes > 1e-250) & (sizes < 1e250))):
            raise InputError("a number in it is too large or too small to compute with")
    return value


def _times(left: Transfer, right: Transfer) -> Transfer:
    if len(left.terms) * len(right.terms) > 2 * MAX_TERMS:
        raise InputError(f"it expands to more than the limit of {MAX_TERMS} different delays")
    return _bounded(left * right)


class _Parser:
    def __init__(self, tokens: list[_Token]) -> None:
        self._tokens = [*tokens, _Token("", False)]
        self._position = 0
        self._depth = 0

    def whole(self) -> Transfer:
        value = self._sum()
        if self._next.text:
            raise self._unexpected()
        return value

    @property
    def _next(self) -> _Token:
        return self._tokens[self._position]

    def _accept(self, *choices: str) -> str:
        text = self._next.text
        if text not in choices:
            return ""
        self._position += 1
        return text

    def _unexpected(self) -> InputError:
        text = self._next.text
        if not text:
            return InputError("it ends where a number, s or a bracket should follow")
        if text in _BRACKETS.values():
            return InputError(f'"{text}" closes nothing, or something is missing before it')
        return InputError(
            f'"{text}" is not expected here. Use numbers, s, + - * / ^, brackets and exp(-3s)'
        )

    def _sum(self) -> Transfer:
        parts = [self._product()]
        while sign := self._accept("+", "-"):
            parts.append(self._product() if sign == "+" else -self._product())
            if sum(len(part.terms) for part in parts) > MAX_TERMS or len(parts) > MAX_TERMS:
                raise InputError(f"a sum has more than the limit of {MAX_TERMS} terms")
        return _bounded(total(parts))

    def _product(self) -> Transfer:
        value = self._signed()
        while operator := self._accept("*", "/"):
            operand = self._signed()
            value = _times(value, operand) if operator == "*" else _bounded(value / operand)
        return value

    def _sign(self) -> float:
        sign = 1.0
        while symbol := self._accept("+", "-"):
            sign = -sign if symbol == "-" else sign
        return sign

    def _signed(self) -> Transfer:
        value = self._sign() * self._power()
        while self._next.is_number or self._next.text in ("s", "e", "exp", *_BRACKETS):
            previous = self._tokens[self._position - 1].text
            spaced_from_bracket = self._next.after_space and previous in _BRACKETS.values()
            if self._next.is_number and not spaced_from_bracket:
                raise InputError(
                    f'"{self._next.text}" straight after "{previous}" could be a power, a factor '
                    "or part of a number. Put ^ or * between them"
                )
            value = _times(value, self._power())
        return value

    def _power(self) -> Transfer:
        base = self._atom()
        if not self._accept("^"):
            return base
        exponent = self._sign() * self._atom()
        count = exponent.dc_gain
        if not math.isfinite(count) or exponent != count * ONE or count != round(count):
            raise InputError("a power must be a whole number")
        if abs(count) > MAX_ORDER:
            raise InputError(f"a power is above the limit of {MAX_ORDER}")
        value = ONE
        for _ in range(abs(round(count))):
            value = _times(value, base)
        return value if count >= 0 else _bounded(ONE / value)

    def _atom(self) -> Transfer:
        if self._next.is_number:
            return self._number()
        if self._accept("s"):
            return S
        if self._accept("exp"):
            return _delay(self._bracketed())
        if self._next.text == "e" and self._tokens[self._position + 1].text == "^":
            self._position += 2
            return _delay(self._exponent())
        return self._bracketed()

    def _number(self) -> Transfer:
        return _bounded(Transfer.lags(float(self._accept(self._next.text))))

    def _exponent(self) -> Transfer:
        sign = self._sign()
        if self._next.text in _BRACKETS:
            return sign * self._bracketed()
        scale = self._number() if self._next.is_number else ONE
        self._accept("*")
        return sign * scale * (S if self._accept("s") else ONE)

    def _bracketed(self) -> Transfer:
        opening = self._accept(*_BRACKETS)
        if not opening:
            raise self._unexpected()
        self._depth += 1
        if self._depth > MAX_NESTING:
            raise InputError(f"its brackets nest deeper than the limit of {MAX_NESTING}")
        value = self._sum()
        if not self._accept(_BRACKETS[opening]):
            raise (
                self._unexpected() if self._next.text else InputError(f'"{opening}" is not closed')
            )
        self._depth -= 1
        return value


def _delay(exponent: Transfer) -> Transfer:
    rate = (exponent / S).dc_gain
    if not math.isfinite(rate) or exponent != rate * S:
        raise InputError("an exponential must be a delay, such as exp(-3s)")
    return Transfer.lags(1.0, delay=-rate)
