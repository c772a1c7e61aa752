"""Write a self-contained page about run folders, an analysis or a comparison."""

from collections.abc import Sequence

from tankloop.config.files import PathLike
from tankloop.reporting.runs.labels import named_folders
from tankloop.reporting.signed_files import Report, require_page
from tankloop.tuner.comparison import Comparison
from tankloop.tuner.design_analysis import Analysis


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
    from tankloop.reporting.writing import write_runs

    named = named_folders(folders, labels)
    page = require_page(next(iter(named)) / "report.html" if out is None else out)
    return write_runs(named, page, figures, mat)


def report_findings(
    result: Analysis | Comparison, out: PathLike, *, figures: Sequence[str] = ()
) -> Report:
    """Write the page of what `analyze` or `compare` returned, and its figures as `report` does."""
    from tankloop.reporting.writing import write_findings

    return write_findings(result, require_page(out), figures)
