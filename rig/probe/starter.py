"""A first profile for a board that streams, from nothing but its port."""

import re
from collections.abc import Sequence
from contextlib import closing
from itertools import pairwise
from time import perf_counter

from tankloop.config.errors import RigError
from tankloop.config.limits import MAX_SIGNALS
from tankloop.config.link import SerialLink
from tankloop.config.template import parse_template
from tankloop.rig.links.lines.splitter import LineSplitter
from tankloop.rig.links.serial_channel import channel_for
from tankloop.rig.probe.finding import Tell, as_toml, escaped
from tankloop.rig.probe.line_shapes import (
    commonest,
    is_garbled,
    is_hexadecimal,
    labels_of,
    template_for,
)

_BAUDS = (9600, 115200, 57600, 38400, 19200)
_LISTEN = 8.0  # s; opening the port resets an Arduino
_ENOUGH_LINES, _FEWEST_LINES, _ENOUGH_BYTES = 12, 3, 300
_PERIODS = (0.1, 0.2, 0.5, 1.0, 2.0, 5.0)
_LEVEL_LABEL = re.compile(r"\b([lhy]_?\d*|lev\w*|lvl\w*|tank\w*|height\w*)\W*$", re.IGNORECASE)

_HEAD = """\
# A starter profile, from lines such as: {example}
# Before any pump runs, mend each line that says CHECK. Then:
#   tankloop check THIS.toml
#   tankloop calibrate THIS.toml
period = {period}

[link]
kind = "serial"
{port}
{reply}    # CHECK which number is which; any other name is not used
{command}    # CHECK: a guess, since a stream does not show what the board obeys
"""
_SENSOR = """
[[sensor]]
name = "{name}"    # it read {low:g} to {high:g}
# trip_high = ...    # CHECK: a level a little below the rim
"""
_ACTUATOR = """
[[actuator]]
name = "{name}"
range = [0, 255]    # CHECK: the lowest and the highest command
"""


def starter_profile(link: SerialLink, tell: Tell) -> str:
    """Nothing is sent to the board. Of `link`, only the port is used."""
    for baud in _BAUDS[:1] if link.address else _BAUDS:
        tell(f"Listening to {link.port}{'' if link.address else f' at {baud} baud'}.")
        times, lines, size = _listen(link.changed(baud=baud))
        if not size:
            raise RigError(
                f"{link.port}: nothing came in {_LISTEN:g} s, so the board does not stream. For "
                "one that answers requests, start from `tankloop init two-tank-serial`."
            )
        if len(lines) >= _FEWEST_LINES and not is_garbled(lines):
            port = as_toml({"port": link.port}) + ("" if link.address else f"\nbaud = {baud}")
            return _profile(port, times, lines)
    raise RigError(
        f"{link.port}: it sends no lines of text at any common baud rate. If it sends binary "
        "frames, describe them in [[link.exchange]] tables with binary = true."
    )


def _listen(link: SerialLink) -> tuple[list[float], list[str], int]:
    splitter, times, size = LineSplitter(), [], 0
    lines: list[str] = []
    splitter.lose_place()
    with closing(channel_for(link, lambda: None)) as channel:
        deadline = perf_counter() + _LISTEN
        while perf_counter() < deadline and len(commonest(lines, 1, False)) < _ENOUGH_LINES:
            data = channel.receive(deadline)
            size += len(data)
            for line in splitter.feed(data):
                times.append(perf_counter())
                lines.append(line)
            if size > _ENOUGH_BYTES and lines and is_garbled(lines):
                break
    return times, lines, size


def _profile(port: str, times: Sequence[float], lines: Sequence[str]) -> str:
    hexadecimal = is_hexadecimal(lines)
    alike = commonest(lines, 1, hexadecimal)
    labels = labels_of(alike[-1], hexadecimal)[:-1]
    unnamed = template_for(alike[-1], {}, hexadecimal)
    rows = list(filter(None, map(parse_template(unnamed).match, alike))) if unnamed else []
    if len(rows) < _FEWEST_LINES:
        raise RigError(f"its lines hold no steady pattern of numbers: {escaped(lines[-1][:120])}")
    columns = list(zip(*(row.values() for row in rows), strict=True))
    places = _likely_levels(labels, columns)
    names = {place: f"level{number}" for number, place in enumerate(places, 1)}
    pumps = [f"pump{number}" for number in range(1, len(names) + 1)]
    arrivals = [time for time, line in zip(times, lines, strict=True) if line in alike]
    interval = (arrivals[-1] - arrivals[0]) / (len(arrivals) - 1)
    head = _HEAD.format(
        example=escaped(alike[-1][:120]),
        period=next((period for period in _PERIODS if period > 0.9 * interval), _PERIODS[-1]),
        port=port,
        reply=as_toml({"reply": template_for(alike[-1], names, hexadecimal)}),
        command=as_toml({"command": ",".join(f"{{{pump}}}" for pump in pumps)}),
    )
    sensors = (
        _SENSOR.format(name=name, low=min(columns[place]), high=max(columns[place]))
        for place, name in names.items()
    )
    return head + "".join(sensors) + "".join(_ACTUATOR.format(name=pump) for pump in pumps)


def _likely_levels(labels: Sequence[str], columns: Sequence[Sequence[float]]) -> list[int]:
    """Those labelled like levels or, failing that, all but a first column that only rises."""
    labelled = [place for place, label in enumerate(labels) if _LEVEL_LABEL.search(label)]
    clock = len(columns) > 1 and all(a < b for a, b in pairwise(columns[0]))
    return (labelled or list(range(clock, len(columns))))[:MAX_SIGNALS]
