"""An analysis or a comparison in the terminal."""

import shutil
import sys
import textwrap
from collections.abc import Iterator

from tankloop.cli.output import print_table
from tankloop.reporting.analyses.text import Part, Table, analysis_parts, comparison_parts
from tankloop.tuner.comparison import Comparison
from tankloop.tuner.design_analysis import Analysis

_PIPE_WIDTH = 200
_TEXT_WIDTH = 100
_GAP = 3  # between columns


def print_analysis(analysis: Analysis) -> None:
    _print_parts([analysis.name, *analysis_parts(analysis)], analysis.verdict)


def print_comparison(comparison: Comparison) -> None:
    _print_parts([comparison.name, *comparison_parts(comparison)], comparison.verdict)


def _print_parts(parts: list[Part], verdict: str) -> None:
    for part in filter(None, parts):
        if isinstance(part, Table):
            for piece in _fitted(part, _width()):
                print_table("", piece.headers, piece.rows)
        else:
            _say(part)
    print("Verdict" if isinstance(parts[-1], Table) else "\nVerdict")
    _say(verdict, indent="  ")


def _width() -> int:
    return shutil.get_terminal_size().columns if sys.stdout.isatty() else _PIPE_WIDTH


def _fitted(table: Table, width: int) -> Iterator[Table]:
    """A table too wide for the terminal goes on in further ones, so that no number is broken."""
    first, *others = zip(table.headers, *table.rows, strict=True)
    groups = [[first]]
    for column in others:
        needed = sum(max(map(len, each)) + _GAP for each in (*groups[-1], column)) - 1
        if needed > width and len(groups[-1]) > 1:
            groups.append([first])
        groups[-1].append(column)
    for group in groups:
        headers, *rows = zip(*group, strict=True)
        yield Table(headers, rows)


def _say(text: str, indent: str = "") -> None:
    width = min(_width(), _TEXT_WIDTH) if sys.stdout.isatty() else sys.maxsize
    for line in text.split("\n"):
        shown = "".join(filter(str.isprintable, line))
        print(textwrap.fill(shown, width, initial_indent=indent, subsequent_indent=indent + "  "))
