"""A `reply` template for the lines that a board really sends."""

import re
from collections import Counter
from collections.abc import Sequence

from tankloop.config.errors import InputError
from tankloop.config.link import SerialLink
from tankloop.config.template import parse_template
from tankloop.rig.probe.finding import Finding, as_toml, printable

# The digit in a label such as "L1:" or "level_2 =" is no reading, but that in "H512" is.
_LABEL_OR_NUMBER = re.compile(
    r"[A-Za-z_]\w*+(?=\s*[:=]|\s+[-+.\d])|(?P<number>[-+]?(?:\d+(?:\.\d+)?|\.\d+)(?:[eE][-+]?\d+)?)",
    re.ASCII,
)


def is_garbled(lines: Sequence[str]) -> bool:
    garbled = ["\ufffd" in line or not line.replace("\t", " ").isprintable() for line in lines]
    return 2 * sum(garbled) > len(garbled)


def reply_finding(link: SerialLink, sensors: Sequence[str], lines: Sequence[str]) -> Finding | None:
    """`lines` are those that the link's own template did not match."""
    heard = [line for line in lines if line != (link.request or "").strip()]
    if not heard:
        if not lines:
            return None
        return Finding("echo", "Only the request comes back: the adapter echoes, or TX meets RX.")
    shapes = Counter(tuple(_between_numbers(line)) for line in heard)
    shape = max(shapes, key=lambda texts: (len(texts) > len(sensors), shapes[texts]))
    line = next(line for line in reversed(heard) if tuple(_between_numbers(line)) == shape)
    sends = f"The board sends lines such as: {printable(line[:120])}"
    if re.search(r"\d,\d", line) and re.search(r"\d[;\t]", line):
        return Finding("reply", f"{sends}\nMake it print decimal points, not decimal commas.")
    template = propose_template(line, sensors, link.reply or "")
    if template is None:
        return Finding("reply", f"{sends}\nThat does not hold a number for each sensor.")
    mend = printable(as_toml({"reply": template}))
    return Finding("reply", f"{sends}\nThis matches them; check which number is which:\n  {mend}")


def propose_template(line: str, sensors: Sequence[str], present: str) -> str | None:
    """A template that matches the line, with the sensors on the numbers likeliest to be levels."""
    *labels, tail = _between_numbers(line)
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
    slots = [
        f"{_escaped(label)}{{{names.get(place, f'other{place + 1}')}}}"
        for place, label in enumerate(labels)
    ]
    template = "".join(slots) + _escaped(tail)
    try:
        return template if parse_template(template).match(line) else None
    except InputError:
        return None


def _between_numbers(line: str) -> list[str]:
    texts, start = [], 0
    for found in _LABEL_OR_NUMBER.finditer(line):
        if found["number"]:
            texts.append(line[start : found.start()])
            start = found.end()
    return [*texts, line[start:]]


def _words(text: str) -> set[str]:
    return set(re.findall(r"[a-z]\w*", text.lower()))


def _escaped(text: str) -> str:
    return text.replace("{", "{{").replace("}", "}}")
