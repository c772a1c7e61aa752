"""HTML in which all text is escaped unless this module made it."""

import html
import re
from collections.abc import Iterable, Sequence
from typing import TypeAlias

# Control characters, and the stand-ins for a file name's undecodable bytes: XML bears neither.
_ILLEGIBLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
_QUANTITY = re.compile(r"[-+−±<]?\s?[\d∞]|[-–]?$")


class Html(str):
    """Markup. Any other string is text."""


Content: TypeAlias = str | Iterable["Content"] | None


def legible(text: str) -> str:
    return _ILLEGIBLE.sub("\ufffd", text)


def joined(*contents: Content) -> Html:
    return Html("".join(map(_markup, contents)))


def _markup(content: Content) -> str:
    if isinstance(content, Html):
        return content
    if isinstance(content, str):
        return html.escape(legible(content))
    return joined(*content or ())


def tag(name: str, /, *contents: Content, **attributes: str) -> Html:
    """An element. Write `class_` for class and `aria_label` for aria-label."""
    given = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{html.escape(legible(value))}"'
        for key, value in attributes.items()
        if value
    )
    return Html(f"<{name}{given}>{joined(*contents)}</{name}>")


def note(*contents: Content) -> Html:
    return tag("p", *contents, class_="note")


def notice(headline: str, *details: Content, tone: str = "alarm") -> Html:
    return tag("p", tag("strong", headline), " ", *details, class_=f"notice {tone}")


def table(
    headers: Sequence[str], rows: Sequence[Sequence[str]], *, tones: Sequence[str] = ()
) -> Html:
    """Columns that mostly hold numbers are set flush right. `tones` are the rows' classes."""
    classes = [
        "number" if 2 * sum(bool(_QUANTITY.match(cell)) for cell in column) >= len(rows) else ""
        for column in zip(*rows, strict=True)
    ] or [""] * len(headers)

    def cells(name: str, row: Sequence[str]) -> list[Html]:
        return [tag(name, cell, class_=kind) for cell, kind in zip(row, classes, strict=True)]

    body = [
        tag("tr", cells("td", row), class_=tone)
        for row, tone in zip(rows, tones or [""] * len(rows), strict=True)
    ]
    whole = tag("table", tag("thead", tag("tr", cells("th", headers))), tag("tbody", body))
    return tag("div", whole, class_="table")


def tiles(facts: Iterable[tuple[str, str]]) -> Html:
    """A row of headline figures."""
    return tag(
        "dl",
        [tag("div", tag("dt", name), tag("dd", value)) for name, value in facts],
        class_="tiles",
    )


def side_by_side(*contents: Content) -> Html:
    """Narrow tables share a line. A paragraph among them takes its own."""
    return tag("div", *contents, class_="pack")
