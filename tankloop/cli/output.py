"""Results go to standard output, as tables or JSON. Users' text is never read as markup."""

import os
import shlex
import subprocess
from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.table import Table

from tankloop.config.plain import json_text


def print_json(result: object) -> None:
    print(json_text(result), end="")


def command_line(*arguments: object) -> str:
    """A `tankloop` command to paste into this system's shell."""
    words = ["tankloop", *(f"{a:.15g}" if isinstance(a, float) else str(a) for a in arguments)]
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)


def cell(value: object) -> str:
    if isinstance(value, float):
        return "-" if value != value else f"{value:.4g}"
    return "-" if value is None else str(value)


def print_table(title: str, headers: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    table = Table(title=title or None, title_justify="left", box=box.SIMPLE_HEAD, pad_edge=False)
    for index, header in enumerate(headers):
        table.add_column(header, justify="right" if index else "left", overflow="fold")
    for row in rows:
        table.add_row(*map(cell, row))
    console = Console(markup=False, emoji=False, highlight=False)
    if not console.is_terminal:
        console.width = 200
    console.print(table)
