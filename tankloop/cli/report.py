"""`tankloop report`."""

from typing import Annotated

import typer

from tankloop.cli.options import Json


def command(
    folders: Annotated[
        list[str],
        typer.Argument(metavar="DIR...", help="Run or autotune folders. Several overlay."),
    ],
    out: Annotated[
        str | None,
        typer.Option(
            "--out", "-o", metavar="FILE", help="The page. [default: report.html in the first DIR]"
        ),
    ] = None,
    labels: Annotated[
        list[str] | None,
        typer.Option("--label", metavar="TEXT", help="Once for each DIR. [default: its name]"),
    ] = None,
    figures: Annotated[
        list[str] | None,
        typer.Option(metavar="svg,pdf,png", help="Also save each figure beside the page."),
    ] = None,
    mat: Annotated[bool, typer.Option("--mat", help="Also save the samples for MATLAB.")] = False,
    as_json: Json = False,
) -> None:
    """Write a web page with the plots, scores, events and design of a run."""
    from tankloop.cli.output import print_json
    from tankloop.jobs.report import report

    kinds = [kind for text in figures or () for kind in text.split(",")]
    written = report(*folders, out=out, labels=labels or None, figures=kinds, mat=mat)
    if as_json:
        print_json(written)
        return
    for path in filter(None, (written.page, *written.figures, written.data)):
        print(f"Wrote {path}")
