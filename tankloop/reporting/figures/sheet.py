"""The look that all figures share: a grid of panels under a legend."""

import io
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, TypeVar

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from tankloop import palette
from tankloop.config.arrays import Floats
from tankloop.reporting.figures.decimate import decimate
from tankloop.reporting.markup import legible

T = TypeVar("T")
Style = dict[str, Any]  # keywords of a matplotlib line

REFERENCE: Style = {"color": palette.INK, "linestyle": (0, (4, 2.5)), "linewidth": 0.9}
PREDICTED: Style = {"color": palette.ORANGE, "linewidth": 1.1, "zorder": 2.5}
LIMIT: Style = {"color": palette.ALARM, "linestyle": (0, (6, 2, 1, 2)), "linewidth": 1.0}
COLUMNS = 900  # across a whole figure: about one to a pixel

# Inches. Fixed margins take a third of the time of matplotlib's own layout.
_WIDTH, _LEFT, _RIGHT, _BOTTOM = 10.0, 0.92, 0.15, 0.48
_BETWEEN_ROWS, _BETWEEN_COLUMNS, _LEGEND_ROW, _TITLE = 0.13, 0.7, 0.22, 0.24
_LETTER, _LEGEND_HANDLE = 0.072, 0.58
_LONGEST_LABEL = 48  # letters
_DASHES = ("-", (0, (5, 1.5)), (0, (1.5, 1.2)))
_SETTINGS = {
    "font.size": 9,
    "text.color": palette.INK,
    "text.parse_math": False,  # a $ in a name is a dollar sign
    "axes.edgecolor": palette.MUTED,
    "axes.linewidth": 0.6,
    "axes.labelcolor": palette.INK,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.xmargin": 0,
    "axes.ymargin": 0.08,
    "axes.titlesize": 9,
    "axes.titlelocation": "left",
    "axes.titley": 1.0,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 6),
    "grid.color": palette.RULE,
    "grid.linewidth": 0.45,
    "xtick.color": palette.MUTED,
    "ytick.color": palette.MUTED,
    "xtick.major.size": 0,
    "ytick.major.size": 0,
    "xtick.labelsize": 8.5,
    "ytick.labelsize": 8.5,
    "lines.linewidth": 1.2,
    "legend.frameon": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "tankloop",
    "pdf.fonttype": 42,
}


@dataclass(frozen=True)
class Chart:
    """`name` goes into the names of its files."""

    name: str
    caption: str
    figure: Figure = field(repr=False)


class _Sheet(Figure):
    def _repr_png_(self) -> bytes:
        """A notebook shows it so, even where pyplot was never started."""
        file = io.BytesIO()
        with house_style():
            self.savefig(file, format="png")
        return file.getvalue()


@contextmanager
def house_style() -> Iterator[None]:
    """Figures are made and saved inside this, whatever the user's own matplotlib settings."""
    with matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_SETTINGS)  # type: ignore[arg-type]
        # A browser brings its own fonts, and `fonts` looks after the formats that do not.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def series(index: int) -> Style:
    """Colours first, and dashes once those run out."""
    dashes = _DASHES[index // len(palette.SERIES) % len(_DASHES)]
    return {"color": palette.series_colour(index), "linestyle": dashes}


def clipped(text: str, letters: int = _LONGEST_LABEL) -> str:
    """One line of at most so many letters. The middle goes, as names tend to differ at the end."""
    line = " ".join(legible(text).split())
    tail = letters // 3
    return line if len(line) <= letters else f"{line[: letters - tail - 1]}…{line[-tail:]}"


def portions(name: str, items: Sequence[T], most: int) -> Iterator[tuple[str, Sequence[T]]]:
    """Share `items` evenly among as few charts as will do, and name each."""
    count = -(-len(items) // most)
    for index in range(count):
        share = items[index * len(items) // count : (index + 1) * len(items) // count]
        yield f"{name}-{index + 1}" if index else name, share


def sheet(
    heights: Sequence[float],
    columns: int,
    legend: Sequence[tuple[str, Style]],
    *,
    stamp: str = "",
    titled: bool = False,
) -> tuple[Figure, list[list[Axes]]]:
    """Panels as [row][column], with heights in inches. Only the last row shows its x values.

    `stamp` says where the data come from, since a figure is often seen without its page.
    `titled` leaves room for titles over the first row.
    """
    labels = [clipped(label) for label, _ in legend]
    across = _legend_columns(labels, _WIDTH - _LEFT - _RIGHT - 1.4 * _LETTER * len(stamp))
    top = 0.14 + _LEGEND_ROW * max(-(-len(labels) // across), bool(stamp)) + _TITLE * titled
    height = top + sum(heights) + _BETWEEN_ROWS * (len(heights) - 1) + _BOTTOM
    width = (_WIDTH - _LEFT - _RIGHT - _BETWEEN_COLUMNS * (columns - 1)) / columns
    figure = _Sheet((_WIDTH, height))
    panels = figure.subplots(
        len(heights),
        columns,
        sharex="col",
        squeeze=False,
        height_ratios=heights,
        gridspec_kw={
            "left": _LEFT / _WIDTH,
            "right": 1 - _RIGHT / _WIDTH,
            "top": 1 - top / height,
            "bottom": _BOTTOM / height,
            "hspace": _BETWEEN_ROWS * len(heights) / sum(heights),
            "wspace": _BETWEEN_COLUMNS / width,
        },
    )
    for axes in panels.flat:
        axes.locator_params(axis="y", nbins=4, steps=[1, 2, 5, 10])
        axes.yaxis.set_label_coords(-0.58 / width, 0.5)
    edge = 1 - 0.05 / height
    if legend:
        box = figure.legend(
            [Line2D([], [], **{"linewidth": 2, **style}) for _, style in legend],
            ["-"] * len(labels),  # matplotlib would drop a label that starts with "_"
            loc="upper left",
            bbox_to_anchor=(_LEFT / _WIDTH, edge),
            ncols=across,
            borderaxespad=0,
            borderpad=0.15,
        )
        for text, label in zip(box.get_texts(), labels, strict=True):
            text.set_text(label)
    if stamp:
        figure.text(
            1 - _RIGHT / _WIDTH, edge - 0.02 / height, stamp, ha="right", va="top", weight="bold"
        )
    return figure, panels.tolist()


def _legend_columns(labels: Sequence[str], room: float) -> int:
    widths = [_LEGEND_HANDLE + _LETTER * len(label) for label in labels]
    return max(1, len(labels) if sum(widths) <= room else int(room // max(widths)))


def letters_across(axes: Axes) -> int:
    """About how long a text fits over a panel."""
    return int(axes.bbox.width / axes.figure.dpi / _LETTER)


def name_axis(axes: Axes, name: str, unit: str = "") -> None:
    """Label the y axis in at most two lines, each no longer than the panel is high."""
    letters = int((axes.bbox.height / axes.figure.dpi + _BETWEEN_ROWS) / _LETTER)
    unit = f"({clipped(unit, letters - 2)})" if unit else ""
    lines = textwrap.wrap(legible(f"{name} {unit}"), letters)
    if len(lines) > 2:
        rest = clipped(name[len(lines[0]) :], max(letters - len(unit) - 1, 3))
        lines = [lines[0], f"{rest} {unit}"]
    axes.set_ylabel("\n".join(lines))


def trace(axes: Axes, x: Floats, y: Floats, style: Style) -> None:
    columns = max(int(COLUMNS * axes.get_position().width), 1)
    lone: Style = {"marker": "o", "markersize": 3} if len(x) == 1 else {}
    axes.plot(*decimate(x, y, columns), **style | lone)
