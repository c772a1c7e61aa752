"""The shape of the lines that a board sends, and a template that matches them."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence

from tankloop.config.errors import InputError
from tankloop.config.template import parse_template

# The digit in a label such as "L1:" or "level_2 =" is no reading, but that in "H512" is.
_DECIMAL = re.compile(
    r"[A-Za-z_]\w*+(?=\s*[:=]|\s+[-+.\d])|(?P<number>[-+]?(?:\d+(?:\.\d+)?|\.\d+)(?:[eE][-+]?\d+)?)",
    re.ASCII,
)
_HEXADECIMAL = re.compile(
    r"[\w.]++(?=\s*[:=])|(?<![\w.])(?P<number>(?:0x)?[0-9A-F]++)(?![\w.])", re.ASCII | re.IGNORECASE
)


def is_garbled(lines: Sequence[str]) -> bool:
    garbled = ["\ufffd" in line or not line.replace("\t", " ").isprintable() for line in lines]
    return 2 * sum(garbled) > len(garbled)


def is_hexadecimal(lines: Sequence[str]) -> bool:
    """Whether more of the lines are alike, or hold less text, when read as hexadecimal."""

    def order(hexadecimal: bool) -> tuple[int, int]:
        alike = commonest(lines, 1, hexadecimal)
        labels = labels_of(alike[0], hexadecimal)
        return len(alike) * (len(labels) > 1), -len(re.findall("[A-Fa-fx]", "".join(labels)))

    words = [found["number"] for line in lines for found in _HEXADECIMAL.finditer(line)]
    telling = any(len(word) > 2 and re.search("[A-Fa-fx]", word) for word in filter(None, words))
    return telling and order(True) > order(False)


def commonest(lines: Sequence[str], numbers: int, hexadecimal: bool) -> list[str]:
    """The lines of the commonest shape, of those that have so many numbers if any has."""
    shapes = [tuple(labels_of(line, hexadecimal)) for line in lines]
    counts = Counter(shapes)
    best = max(counts, key=lambda texts: (len(texts) > numbers, counts[texts]), default=None)
    return [line for line, shape in zip(lines, shapes, strict=True) if shape == best]


def propose_template(
    line: str, sensors: Sequence[str], present: str, hexadecimal: bool = False
) -> str | None:
    """A template that matches the line, with the sensors on the numbers likeliest to be levels."""
    labels = labels_of(line, hexadecimal)[:-1]
    if len(labels) < len(sensors):
        return None
    known = _words(" ".join([present, *sensors]))

    def likeness(place: int) -> tuple[bool, bool, int]:
        words = _words(labels[place])
        # A time stamp usually comes first, so of equal numbers the later ones are taken.
        return bool(words & known), any(re.match(r"[lhy]|tank", word) for word in words), place

    chosen = sorted(sorted(range(len(labels)), key=likeness)[-len(sensors) :])
    names = dict(zip(chosen, sensors, strict=True))
    by_label = {p: name for p in chosen for name in sensors if name.lower() in _words(labels[p])}
    if sorted(by_label.values()) == sorted(sensors):
        names = by_label
    return template_for(line, names, hexadecimal)


def template_for(line: str, names: Mapping[int, str], hexadecimal: bool) -> str | None:
    """`names` are by the place of their number in the line."""
    *labels, tail = labels_of(line, hexadecimal)
    slots = [
        f"{_literal(label)}{{{names.get(place, f'other{place + 1}')}{':x' * hexadecimal}}}"
        for place, label in enumerate(labels)
    ]
    template = "".join(slots) + _literal(tail)
    try:
        return template if parse_template(template).match(line) else None
    except InputError:
        return None


def labels_of(line: str, hexadecimal: bool) -> list[str]:
    """The text before each number, and after the last."""
    texts, start = [], 0
    for found in (_HEXADECIMAL if hexadecimal else _DECIMAL).finditer(line):
        if found["number"]:
            texts.append(line[start : found.start()])
            start = found.end()
    return [*texts, line[start:]]


def _words(text: str) -> set[str]:
    return set(re.findall(r"[a-z]\w*", text.lower()))


def _literal(text: str) -> str:
    return text.replace("{", "{{").replace("}", "}}")
