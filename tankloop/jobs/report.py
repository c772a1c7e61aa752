"""Write a self-contained page about run folders, an analysis or a comparison."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from tankloop.config.errors import InputError
from tankloop.config.files import PathLike
from tankloop.config.record import EVENTS, SAMPLES, SUMMARY
from tankloop.config.text import write_bytes
from tankloop.config.value import keyword
from tankloop.reporting.folder import read_folder
from tankloop.reporting.ownership import require_ours, require_page
from tankloop.tuner.comparison import Comparison
from tankloop.tuner.design_analysis import Analysis

if TYPE_CHECKING:
    from tankloop.reporting.page import Page

__all__ = ["Report", "report", "report_findings", "require_page"]

_PAGE = "report.html"
_FIGURE_KINDS = ("svg", "pdf", "png")


@dataclass(frozen=True)
class Report:
    """The files that were written."""

    page: Path
    figures: tuple[Path, ...] = ()
    data: Path | None = None


def report(
    *folders: PathLike,
    out: PathLike | None = None,
    labels: Sequence[str] | None = None,
    figures: Sequence[str] = (),
    mat: bool = False,
) -> Report:
    """Write one page about a run or an autotune, or about several overlaid.

    It is `out`, or else report.html in the first folder. `labels` name the folders. Beside it go
    the figures in each format of `figures` ("svg", "pdf", "png") and, with `mat`, the samples for
    MATLAB. An earlier report's files are replaced, and no others.
    """
    from tankloop.reporting.drawing import house_style
    from tankloop.reporting.run_page import run_page

    if not folders:
        raise InputError("name at least one run folder.")
    paths = [_run_folder(folder) for folder in folders]
    names, kinds = _labels(paths, labels), _kinds(figures)
    page = require_page(paths[0] / _PAGE if out is None else out)
    records = [read_folder(path, name) for path, name in zip(paths, names, strict=True)]
    data = None
    if mat:
        from tankloop.reporting.matlab import mat_file

        data = mat_file(records)
    with house_style():
        return _write(run_page(records), page, kinds, data)


def report_findings(
    result: Analysis | Comparison, out: PathLike, *, figures: Sequence[str] = ()
) -> Report:
    """Write the page of what `analyze` or `compare` returned, and its figures as `report` does."""
    from tankloop.reporting.drawing import house_style
    from tankloop.reporting.findings_pages import analysis_page, comparison_page

    path, kinds = require_page(out), _kinds(figures)
    with house_style():
        page = analysis_page(result) if isinstance(result, Analysis) else comparison_page(result)
        return _write(page, path, kinds)


def _write(page: "Page", path: Path, kinds: Sequence[str], data: bytes | None = None) -> Report:
    """Nothing is written unless everything may be."""
    from tankloop.reporting.images import image
    from tankloop.reporting.page import render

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


def _run_folder(source: PathLike) -> Path:
    path = Path(source).expanduser()
    if os.path.isdir(path):  # noqa: PTH112 (it never raises)
        if (path / SAMPLES).exists():
            return path
        inside = " ".join(str(file.parent) for file in sorted(path.glob(f"*/{SAMPLES}"))[:5])
        hint = f" These are: {inside}" if inside else ""
        raise InputError(f"{path} is not a run folder: it has no {SAMPLES}.{hint}")
    if path.name in (SAMPLES, EVENTS, SUMMARY):
        raise InputError(f"{path} is part of a run folder. Name the folder: {path.parent}")
    raise InputError(f"{path}: there is no such folder. Name one that run or autotune wrote.")


def _labels(paths: Sequence[Path], given: Sequence[str] | None) -> list[str]:
    """By default as many of the last parts of each path as tell the folders apart."""
    whole = [path.resolve() for path in paths]
    if len(set(whole)) < len(whole):
        raise InputError(f"{max(whole, key=whole.count)} is named twice. Name each folder once.")
    if given is None:
        depth = 1
        while len({path.parts[-depth:] for path in whole}) < len(whole):
            depth += 1
        return [Path(*path.parts[-depth:]).as_posix() for path in whole]
    labels = [given] if isinstance(given, str) else list(given)
    if len(labels) != len(paths):
        raise InputError(f"give --label once for each folder: {len(paths)}, not {len(labels)}.")
    return labels


def _kinds(figures: Sequence[str]) -> list[str]:
    try:
        named = [figures] if isinstance(figures, str) else figures
        return list({keyword(kind, _FIGURE_KINDS): None for kind in named})
    except InputError as error:
        raise InputError(f"--figures {error}") from None
