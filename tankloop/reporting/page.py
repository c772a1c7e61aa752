"""A page: its frame, its sections and its numbered figures."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from tankloop import palette
from tankloop.config.version import VERSION
from tankloop.reporting.figures.images import inline_svg
from tankloop.reporting.figures.sheet import Chart
from tankloop.reporting.markup import Html, joined, tag
from tankloop.reporting.signed_files import signature

Block = Html | Chart

_STYLE_SHEET = Path(__file__).with_name("page.css")
_COLOURS = ("INK", "MUTED", "RULE", "PANEL", "PAPER", "BLUE", "GREEN", "ORANGE", "ALARM")
# The browser itself then refuses to run a script or fetch anything.
_POLICY = "default-src 'none'; style-src 'unsafe-inline'"


@dataclass(frozen=True)
class Page:
    """`labels` say where the data come from. `sections` go by title; empty ones are left out."""

    title: str
    subtitle: str
    labels: Sequence[str]
    opening: Sequence[Html]
    sections: dict[str, list[Block]]

    @property
    def charts(self) -> list[Chart]:
        return [b for blocks in self.sections.values() for b in blocks if isinstance(b, Chart)]


def badge(label: str) -> Html:
    return tag("span", label, class_=f"badge {label.split()[0].lower()}")


def render(page: Page) -> str:
    titles = [title for title, blocks in page.sections.items() if blocks]
    bar = tag(
        "div",
        [badge(label) for label in page.labels],
        tag("nav", [tag("a", title, href=f"#{_anchor(title)}") for title in titles]),
    )
    body = (
        tag("header", bar),
        tag(
            "main",
            tag("hgroup", tag("h1", page.title), tag("p", page.subtitle)),
            page.opening,
            _sections(page, titles),
        ),
        tag("footer", f"Made with Tankloop {VERSION}."),
    )
    whole = tag("html", _head(page), tag("body", body), lang="en")
    return f"<!doctype html>\n{whole}\n"


def _head(page: Page) -> Html:
    colours = "".join(f"--{name.lower()}:{getattr(palette, name)};" for name in _COLOURS)
    labels = " and ".join(page.labels)
    variables = f':root{{{colours}--labels:"{labels}"}}\n'
    return tag(
        "head",
        Html(
            f'<meta charset="utf-8"><meta name="generator" content="{signature("html")}">'
            '<meta name="viewport" content="width=device-width, initial-scale=1">'
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        ),
        tag("title", f"{page.title} · {labels}"),
        tag("style", Html(variables + _STYLE_SHEET.read_text(encoding="utf-8"))),
    )


def _sections(page: Page, titles: Iterable[str]) -> Iterator[Html]:
    numbers = {chart.name: number for number, chart in enumerate(page.charts, 1)}
    for title in titles:
        blocks = [
            _figure(block, numbers[block.name]) if isinstance(block, Chart) else block
            for block in page.sections[title]
        ]
        yield joined("\n", tag("section", tag("h2", title), blocks, id=_anchor(title)))


def _figure(chart: Chart, number: int) -> Html:
    caption = tag("figcaption", tag("strong", f"Figure {number}."), " ", chart.caption)
    return tag("figure", inline_svg(chart), caption)


def _anchor(title: str) -> str:
    return title.lower().replace(" ", "-")
