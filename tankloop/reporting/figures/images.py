"""A chart as a signed file, and as part of a page."""

import io
import re
from xml.etree import ElementTree

from tankloop.reporting.figures.fonts import borrow_fonts
from tankloop.reporting.figures.sheet import Chart
from tankloop.reporting.markup import Html
from tankloop.reporting.signed_files import signature

_DOTS_PER_INCH = 200
_SPARE_DIGITS = re.compile(r"(\.\d)\d+")  # beyond a tenth of a point
_NAMESPACE = re.compile(r"^\{.*\}")


def image(chart: Chart, kind: str) -> bytes:
    """The content of an "svg", "pdf" or "png" file."""
    file = io.BytesIO()
    if kind == "svg":
        chart.figure.savefig(file, format=kind, metadata={"Creator": signature(kind), "Date": None})
        return file.getvalue()
    borrow_fonts(chart.figure)
    if kind == "png":
        chart.figure.savefig(
            file, format=kind, dpi=_DOTS_PER_INCH, metadata={"Software": signature(kind)}
        )
        return file.getvalue()
    chart.figure.savefig(file, format=kind, metadata={"CreationDate": None})
    # A PDF's own metadata may lie anywhere in it, so the signature is a comment near the end.
    body, keyword, end = file.getvalue().rpartition(b"startxref")
    return body + f"% {signature(kind)}\n".encode() + keyword + end


def inline_svg(chart: Chart) -> Html:
    """Without namespaces, which HTML supplies, and with ids that no other chart on the page has."""
    root = ElementTree.fromstring(image(chart, "svg"))
    for element in root.iter():
        element.tag = _NAMESPACE.sub("", element.tag)
        element.attrib = {
            name: _attribute(name, value, chart.name)
            for key, value in element.items()
            if (name := _NAMESPACE.sub("", key)) != "id" or element.tag != "g"
        }
        element.tail = None
        if element.tag != "text":
            element.text = None
    root[:] = [part for part in root if part.tag != "metadata" and part.find("style") is None]
    root.attrib = {"viewBox": root.attrib["viewBox"], "role": "img", "aria-label": chart.caption}
    return Html(ElementTree.tostring(root, encoding="unicode"))


def _attribute(name: str, value: str, prefix: str) -> str:
    if name == "d":
        return " ".join(_SPARE_DIGITS.sub(r"\1", value).split()).replace(" L ", "L")
    if name == "id":
        return f"{prefix}-{value}"
    return value.replace("#", f"#{prefix}-") if name in ("href", "clip-path") else value
