"""Designs cut to as many digits as people want to read in a file."""

from typing import Any

from tankloop.config.design import Design, Loop
from tankloop.config.digits import significant

_DIGITS = 6


def rounded(design: Design) -> Design:
    decoupler = design.decoupler and tuple(
        tuple(element.rounded(_DIGITS) for element in row) for row in design.decoupler
    )
    return design.changed(
        decoupler=decoupler, loops=tuple(map(_loop, design.loops)), origin=_cut(design.origin)
    )


def _loop(loop: Loop) -> Loop:
    numbers = {key: _cut(getattr(loop, key)) for key in ("kp", "ki", "kd", "tf", "b", "c")}
    filters = {key: element.rounded(_DIGITS) for key, element in loop.filters.items()}
    return loop.changed(**numbers, **filters)


def _cut(data: Any) -> Any:
    if isinstance(data, dict):
        return {key: _cut(entry) for key, entry in data.items()}
    if isinstance(data, list):
        return [_cut(entry) for entry in data]
    return significant(data, _DIGITS) if isinstance(data, float) else data
