"""Lines of text with numbers in them, such as "L1:{level1},L2:{level2}"."""

import math
import re
import string
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from tankloop.config.errors import InputError

MAX_LINE_LENGTH = 1000

_FORMAT = re.compile(r"[+ ]?0?(?P<width>[1-9]\d?)?([dxX]|(\.\d\d?)?[feg])", re.ASCII)
# Arduino prints nan, inf and ovf for what it cannot put in digits. Nothing here backtracks.
_NUMBER = r"(?>[-+]?(?:(?:\d+(?:\.\d+)?|\.\d+)(?:[eE][-+]?\d+)?|(?i:nan|inf|ovf)))"
_HEX_DIGIT = "[0-9A-Fa-f]"
_GAP = r"[,;|\s]++"
_LABEL = r"[A-Za-z_]\w*+\s*+[:=]\s*+"
# A bare number may come before, as a time stamp does. After, it could be a decimal comma.
_FIELDS_BEFORE = rf"(?:(?:{_LABEL})?{_NUMBER}{_GAP})*?"
_FIELDS_AFTER = rf"(?:{_GAP}{_LABEL}{_NUMBER})*+[,;|]?"


@dataclass(frozen=True)
class Slot:
    before: str  # the text between this slot and the last
    name: str
    format: str

    @property
    def fixed_width(self) -> int | None:
        found = re.fullmatch(r"0(\d+)[dxX]", self.format)
        return int(found[1]) if found else None

    @property
    def is_hexadecimal(self) -> bool:
        return self.format.endswith(("x", "X"))

    @property
    def is_whole(self) -> bool:
        return self.format[-1:] in ("", "d", "x", "X")

    @property
    def limits(self) -> tuple[float, float]:
        if not self.is_hexadecimal:
            return -math.inf, math.inf
        return 0, 16**self.fixed_width - 1 if self.fixed_width else math.inf

    def pattern(self, abutted: bool) -> str:
        """A hexadecimal number with a width has just that many digits, which shows a lost one."""
        if self.is_hexadecimal:
            count = f"{{{self.fixed_width}}}" if self.fixed_width else "{1,16}+"
            return f"(?:0[xX])?({_HEX_DIGIT}{count})"
        return rf"(\d{{{self.fixed_width}}})" if abutted else f"({_NUMBER})"

    def number(self, text: str) -> float:
        return float(int(text, 16) if self.is_hexadecimal else text.lower().replace("ovf", "nan"))


@dataclass(frozen=True)
class Template:
    slots: tuple[Slot, ...]
    tail: str

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(slot.name for slot in self.slots)

    def render(self, values: Mapping[str, float], formats: Mapping[str, str] | None = None) -> str:
        """Whole numbers, unless the slot or `formats` says otherwise. A missing value is 0."""
        parts = []
        for slot in self.slots:
            spec = slot.format or (formats or {}).get(slot.name, "d")
            parts += [slot.before, _written(values.get(slot.name, 0.0), spec)]
        return "".join([*parts, self.tail])

    def match(self, line: str) -> dict[str, float] | None:
        """The numbers in a line, or None if it is some other line. Blanks are free.

        Where the template labels every number, the line may hold other numbers round it.
        """
        found = self._pattern.fullmatch(line.strip()) if len(line) <= MAX_LINE_LENGTH else None
        if found is None:
            return None
        texts = zip(self.slots, found.groups(), strict=True)
        return {slot.name: slot.number(text) for slot, text in texts}

    def lines(self) -> list["Template"]:
        """A template for each line of this one."""
        lines: list[Template] = []
        slots: list[Slot] = []
        for slot in *self.slots, Slot(f"{self.tail}\n", "", ""):
            *ended, before = re.split(r"[\r\n]", slot.before)
            for tail in ended:
                lines += [Template(tuple(slots), tail)] if slots or tail.strip() else []
                slots = []
            slots.append(Slot(before, slot.name, slot.format))
        return lines

    @cached_property
    def _pattern(self) -> re.Pattern[str]:
        parts = []
        for index, slot in enumerate(self.slots):
            following = self.slots[index + 1 : index + 2]
            abutted = following and not following[0].before
            only_blanks = index > 0 and slot.before.isspace()
            parts.append(r"\s++" if only_blanks else _literal(slot.before))
            parts.append(slot.pattern(bool(abutted)))
        body = "".join(parts) + (_literal(self.tail) if self.tail.strip() else "")
        if all(any(map(str.isalpha, slot.before)) for slot in self.slots):
            body = _FIELDS_BEFORE + body + _FIELDS_AFTER
        return re.compile(body, re.ASCII)


def parse_template(text: str) -> Template:
    if len(text) > MAX_LINE_LENGTH:
        raise InputError(f"is longer than the limit of {MAX_LINE_LENGTH} characters.")
    try:
        pieces = list(string.Formatter().parse(text))
    except ValueError:
        raise InputError("has an unpaired brace. Write a brace itself as {{ or }}.") from None
    slots: list[Slot] = []
    before = ""
    for literal, name, spec, conversion in pieces:
        before += literal
        if name is None:
            continue
        if conversion or (spec and not _FORMAT.fullmatch(spec)):
            raise InputError(
                f"the format of {{{name}}} is not known. Use one such as {{{name}:.2f}}, "
                f"{{{name}:03d}} or {{{name}:04X}}, and write a brace itself as {{{{ or }}}}."
            )
        if slots:
            _require_boundary(slots[-1], before)
        slots.append(Slot(before, name.strip(), spec or ""))
        before = ""
    if slots and (before[:1].isdigit() or (before and slots[-1].is_hexadecimal)):
        _require_boundary(slots[-1], before)
    return Template(tuple(slots), before)


def _require_boundary(slot: Slot, after: str) -> None:
    if slot.is_hexadecimal:
        runs_on = not slot.fixed_width and re.match(_HEX_DIGIT, after)
    else:
        runs_on = re.match(r"\.?\d|[.eE]$|[eE][-+]?\d|[eE][-+]$", after)
    if runs_on or not (after or slot.fixed_width):
        raise InputError(
            f"nothing shows where the number {{{slot.name}}} ends. Put a separator after it."
        )


def _literal(text: str) -> str:
    words = re.findall(r"\w+|\S", text)
    return r"\s*+".join(["", *map(re.escape, words), ""])


def _written(value: float, spec: str) -> str:
    if not math.isfinite(value):
        return str(value)
    if spec.endswith(("x", "X")):
        return format(max(round(value), 0), spec)
    return format(round(value) if spec.endswith("d") else value + 0.0, spec)
