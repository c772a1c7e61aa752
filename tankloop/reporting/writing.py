"""A page and its companions as files."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from tankloop.config.errors import InputError
from tankloop.config.text import write_bytes
from tankloop.config.value import keyword
from tankloop.reporting.analyses.pages import analysis_page, comparison_page
from tankloop.reporting.figures.images import image
from tankloop.reporting.figures.sheet import house_style
from tankloop.reporting.page import Page, render
from tankloop.reporting.runs.folder import read_folder
from tankloop.reporting.runs.matlab import mat_file
from tankloop.reporting.runs.page import run_page
from tankloop.reporting.signed_files import Report, require_ours
from tankloop.tuner.comparison import Comparison
from tankloop.tuner.design_analysis import Analysis

_FIGURE_KINDS = ("svg", "pdf", "png")


def write_runs(
    folders: Mapping[Path, str], page: Path, figures: Sequence[str], mat: bool
) -> Report:
    """`folders` gives each one's label."""
    kinds = _kinds(figures)
    records = [read_folder(path, label) for path, label in folders.items()]
    with house_style():
        return _write(run_page(records), page, kinds, mat_file(records) if mat else None)


def write_findings(result: Analysis | Comparison, path: Path, figures: Sequence[str]) -> Report:
    kinds = _kinds(figures)
    with house_style():
        page = analysis_page(result) if isinstance(result, Analysis) else comparison_page(result)
        return _write(page, path, kinds)


def _kinds(figures: Sequence[str]) -> list[str]:
    try:
        named = [figures] if isinstance(figures, str) else figures
        return list({keyword(kind, _FIGURE_KINDS): None for kind in named})
    except InputError as error:
        raise InputError(f"--figures {error}") from None


def _write(page: Page, path: Path, kinds: Sequence[str], data: bytes | None = None) -> Report:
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
