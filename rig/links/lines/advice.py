"""What to check when a board cannot be read."""

from collections.abc import Sequence

from tankloop.config.link import SerialLink


def advice(link: SerialLink, skipped: Sequence[str], *, late: bool) -> str:
    if late:
        longer = 2 * max(link.timeout or 0, 1)
        return f"The board does answer, but too late. Set timeout = {longer:g} in [link]."
    if not skipped:
        request = "`send`" if link.exchanges else "`request`"
        keys = [
            *([] if link.address else ["`baud`", "`dtr` and `rts`"]),
            f"whether it needs {request}" if link.streams else request,
            *([] if link.streams or link.binary else ["`line_ending`"]),
        ]
        noun = "frame" if link.binary else "line"
        return f"The board sent no {noun}. Check {', '.join(keys)}, and `timeout` if it is slow."
    last = skipped[-1]
    if "\ufffd" in last or not last.isprintable():
        return f"It sent {last[:40]!a}, which is not text. Check `baud`, or set binary = true."
    if link.binary:
        return f"It sent {last}. Check the bytes, length and checksum in `expect`, and `baud`."
    expected = "no `expect` matches that" if link.exchanges else f"reply = {link.reply!r}"
    return f"It sent {last[:100]!r}, but {expected}. Make them agree."
