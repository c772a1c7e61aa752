"""Why a board's lines do not match its profile."""

import re
from collections.abc import Sequence
from dataclasses import replace

from tankloop.config.link import SerialLink
from tankloop.config.template import Template
from tankloop.rig.probe.finding import Finding, as_toml, escaped
from tankloop.rig.probe.line_shapes import commonest, is_hexadecimal, propose_template


def hexadecimal_finding(link: SerialLink, lines: Sequence[str]) -> Finding | None:
    """`lines` are those that matched nothing."""
    for exchange in link.parsed_exchanges():
        for pattern in (each for each in exchange.expect if isinstance(each, Template)):
            slots = tuple(replace(slot, format="x") for slot in pattern.slots)
            for line in lines if slots else ():
                if re.search(r"\d", line) and Template(slots, pattern.tail).match(line):
                    return Finding(
                        "reply",
                        f"The board sends hexadecimal, as in {escaped(line[:120])}. In "
                        f"`{exchange.label}`, write {{{slots[0].name}:x}} for each such number. "
                        "Its commands may be hexadecimal too, as {pump1:04X} writes them.",
                    )
    return None


def reply_finding(link: SerialLink, sensors: Sequence[str], lines: Sequence[str]) -> Finding | None:
    """`lines` are those that the link's own templates did not match."""
    heard = [line for line in lines if line not in requests_of(link)]
    if not heard:
        if not lines:
            return None
        return Finding("echo", "Only the request comes back: the adapter echoes, or TX meets RX.")
    if finding := hexadecimal_finding(link, heard):
        return finding
    hexadecimal = is_hexadecimal(heard)
    line = commonest(heard, len(sensors), hexadecimal)[-1]
    sends = f"The board sends lines such as: {escaped(line[:120])}"
    if re.search(r"\d,\d", line) and re.search(r"\d[;\t]", line):
        return Finding("reply", f"{sends}\nMake it print decimal points, not decimal commas.")
    if link.reply is None:
        return Finding("reply", f"{sends}\nNo `expect` matches that, or it is an error message.")
    template = propose_template(line, sensors, link.reply, hexadecimal)
    if template is None:
        return Finding("reply", f"{sends}\nThat does not hold a number for each sensor.")
    mend = escaped(as_toml({"reply": template}))
    return Finding("reply", f"{sends}\nThis matches them; check which number is which:\n  {mend}")


def requests_of(link: SerialLink) -> set[str]:
    sent = (each.send for each in link.parsed_exchanges() if each.send and not each.commanded)
    rendered = (pattern.render({}) for pattern in sent)
    return {text.strip() if isinstance(text, str) else text.hex(" ") for text in rendered}
