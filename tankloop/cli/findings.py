"""An analysis or a comparison in the terminal."""

import shutil
import sys
import textwrap
from collections.abc import Iterable

from tankloop.cli.output import print_table
from tankloop.jobs.analyze import Analysis
from tankloop.jobs.compare import Comparison
from tankloop.jobs.findings import Part, Table, analysis_parts, comparison_parts


def print_analysis(analysis: Analysis) -> None:
    _print_parts([analysis.name, *analysis_parts(analysis)], analysis.verdict)


def print_comparison(comparison: Comparison) -> None:
    _print_parts([comparison.name, *comparison_parts(comparison)], comparison.verdict)


def _print_parts(parts: Iterable[Part], verdict: str) -> None:
    for part in filter(None, parts):
        if isinstance(part, Table):
            print_table("", part.headers, part.rows)
        else:
            _say(part)
    print("Verdict" if isinstance(part, Table) else "\nVerdict")
    _say(verdict, indent="  ")


def _say(text: str, indent: str = "") -> None:
    width = min(shutil.get_terminal_size().columns, 100) if sys.stdout.isatty() else sys.maxsize
    for line in text.split("\n"):
        shown = "".join(filter(str.isprintable, line))
        print(textwrap.fill(shown, width, initial_indent=indent, subsequent_indent=indent + "  "))
