"""A page and its companions as files."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from tankloop.config.errors import InputError
from tankloop.config.text import write_bytes
from tankloop.config.value import keyword
from tankloop.reporting.images import image
from tankloop.reporting.ownership import require_ours
from tankloop.reporting.page import Page, render

_FIGURE_KINDS = ("svg", "pdf", "png")


@dataclass(frozen=True)
class Report:
    """The files that were written."""

    page: Path
    figures: tuple[Path, ...] = ()
    data: Path | None = None


def figure_kinds(figures: Sequence[str]) -> list[str]:
    try:
        named = [figures] if isinstance(figures, str) else figures
        return list({keyword(kind, _FIGURE_KINDS): None for kind in named})
    except InputError as error:
        raise InputError(f"--figures {error}") from None


def write_page(page: Page, path: Path, kinds: Sequence[str], data: bytes | None = None) -> Report:
    """Nothing is written unless everything may be."""
    figures = {
        path.with_name(f"{path.stem}-{chart.name}.{kind}"): (chart, kind)
        for kind in kinds
        for chart in page.charts
    }
    files = {path.with_suffix(".mat"): data} if data else {}
    written = Report(path, tuple(figures), next(iter(files), None))
    for target in (*files, *figures):
        require_ours(target)
    files[path] = render(page).encode()
    files |= {target: image(chart, kind) for target, (chart, kind) in figures.items()}
    for target, content in files.items():
        write_bytes(target, content, overwrite=True)
    return written
