"""Whole lines from bytes that arrive in any pieces."""

import re

from tankloop.config.template import MAX_LINE_LENGTH


class LineSplitter:
    """Any mix of CR and LF ends a line. Half a line is never given out: it may read as a number."""

    def __init__(self) -> None:
        self._partial = b""
        self._headless = False

    def lose_place(self) -> None:
        """Bytes were missed, so what comes before the next line end may be the tail of a line."""
        self._partial, self._headless = b"", True

    def feed(self, data: bytes) -> list[str]:
        *lines, self._partial = re.split(rb"[\r\n]", self._partial + data)
        if lines and self._headless:
            lines, self._headless = lines[1:], False
        if len(self._partial) > MAX_LINE_LENGTH:
            self.lose_place()
        texts = (line.decode(errors="replace").strip() for line in lines)
        return [text for text in texts if text]
