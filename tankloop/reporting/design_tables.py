"""A design and a model, written out."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from tankloop.config.design import Design
from tankloop.config.term import Term
from tankloop.config.transfer import ONE, Matrix, Transfer
from tankloop.config.wording import fact, headed, number, sentence
from tankloop.reporting.markup import Html, joined, note, table, tag

_DIGITS = 4
_SUPERSCRIPTS = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")
_LAWS = {
    "forward": "Forward decoupler, u = D v",
    "inverted": "Inverted decoupler, from v on the diagonal and from u elsewhere",
}


def design_blocks(design: Design, outputs: Sequence[str], inputs: Sequence[str]) -> Iterator[Html]:
    unit = design.time_unit
    driven = [inputs[index] for index in design.driven_inputs]
    rows = [
        [
            output,
            actuator,
            *map(number, (loop.kp, loop.ki, loop.kd)),
            number(loop.kp / loop.ki if loop.kp and loop.ki else None),
            number(loop.kd / loop.kp if loop.kp and loop.kd else None),
            *map(number, (loop.tf, loop.b, loop.c)),
        ]
        for loop, output, actuator in zip(design.loops, outputs, driven, strict=True)
    ]
    times = [headed(name, unit) for name in ("τI", "τD", "tf")]
    yield table(["Loop reads", "and drives", "kp", "ki", "kd", *times, "b", "c"], rows)
    filters = [
        [output, key, _formula(element)]
        for loop, output in zip(design.loops, outputs, strict=True)
        for key, element in loop.filters.items()
        if element != ONE
    ]
    if filters:
        yield table(["Loop", "Filter", "Transfer function"], filters)
    if design.decoupler:
        sources = [f"from loop {number}" for number in range(1, design.size + 1)]
        yield matrix_table(_LAWS[design.structure], design.decoupler, driven, sources)
    yield note(" ".join(_remarks(design)))


def matrix_table(title: str, matrix: Matrix, rows: Sequence[str], columns: Sequence[str]) -> Html:
    cells = [[name, *map(_formula, row)] for name, row in zip(rows, matrix, strict=True)]
    return table([title, *columns], cells)


def _formula(element: Transfer) -> Html:
    """A sum of fractions."""
    parts: list[str] = []
    for term in element.rounded(_DIGITS).terms:
        if parts:
            parts.append(" − " if term.gain < 0 else " + ")
        gain = abs(term.gain) if parts else term.gain
        top, bottom = (
            tag("span", _typeset(str(Transfer((side,)))))
            for side in (replace(term, gain=gain, denominator=()), Term(1.0, term.denominator))
        )
        parts.append(tag("span", top, bottom, class_="fraction") if term.denominator else top)
    return joined(parts or "0")


def _typeset(text: str) -> str:
    raised = re.sub(r"\^(\d+)", lambda power: power[1].translate(_SUPERSCRIPTS), text)
    return raised.replace("-", "−")


def _remarks(design: Design) -> Iterator[str]:
    if design.name:
        yield f"“{design.name}”."
    if not design.decoupler:
        yield "There is no decoupler."
    for place, loop in enumerate(design.loops, 1):
        if loop.bias is not None:
            yield f"Loop {place} has a bias of {number(loop.bias)}."
        if not loop.anti_windup:
            yield f"Loop {place} has no anti-windup."
    yield f"Times are in {design.time_unit}."
    if point := design.operating_point:
        yield f"Operating point: outputs {fact(point.outputs)}; inputs {fact(point.inputs)}."
    for key, value in design.origin.items():
        yield sentence(f"{key.replace('_', ' ').capitalize()}: {fact(value)}")
