"""Write a self-contained page about run folders, an analysis or a comparison."""

from collections.abc import Sequence

from tankloop.config.files import PathLike
from tankloop.reporting.drawing import house_style
from tankloop.reporting.findings_pages import analysis_page, comparison_page
from tankloop.reporting.folder import read_folder
from tankloop.reporting.matlab import mat_file
from tankloop.reporting.ownership import require_page
from tankloop.reporting.run_page import run_page
from tankloop.reporting.sources import named_folders
from tankloop.reporting.writing import Report, figure_kinds, write_page
from tankloop.tuner.comparison import Comparison
from tankloop.tuner.design_analysis import Analysis

__all__ = ["report", "report_findings", "require_page"]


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
    named, kinds = named_folders(folders, labels), figure_kinds(figures)
    page = require_page(next(iter(named)) / "report.html" if out is None else out)
    records = [read_folder(path, label) for path, label in named.items()]
    with house_style():
        return write_page(run_page(records), page, kinds, mat_file(records) if mat else None)


def report_findings(
    result: Analysis | Comparison, out: PathLike, *, figures: Sequence[str] = ()
) -> Report:
    """Write the page of what `analyze` or `compare` returned, and its figures as `report` does."""
    path, kinds = require_page(out), figure_kinds(figures)
    with house_style():
        page = analysis_page(result) if isinstance(result, Analysis) else comparison_page(result)
        return write_page(page, path, kinds)
