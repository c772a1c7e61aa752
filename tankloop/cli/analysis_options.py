"""The options that `analyze` and `compare` share."""

import sys
from typing import TYPE_CHECKING, Annotated

import typer

from tankloop.cli.options import numbers

if TYPE_CHECKING:
    from tankloop.tuner.comparison import Comparison
    from tankloop.tuner.design_analysis import Analysis

Target = Annotated[str, typer.Argument(metavar="PLANT|RIG", help="A plant, or a rig with a twin.")]
At = Annotated[
    list[str] | None,  # a list, so that a second --at is refused and not silently preferred
    typer.Option(metavar="14,11", help="A rig's levels. [default: a design's operating point]"),
]
Weight = Annotated[
    str | None,
    typer.Option(metavar="W", help="Relative size of model error. [default: (s + 0.2)/(2s + 1)]"),
]
Steps = Annotated[
    str | None,
    typer.Option(metavar="0,80", help="When each loop's step is taken, in the plant's time unit."),
]
End = Annotated[
    float | None,
    typer.Option(metavar="TIME", help="When the test ends. [default: once all has settled]"),
]
Page = Annotated[
    str | None,
    typer.Option(metavar="FILE.html", help="Also write step responses and robustness curves."),
]


def level_sets(at: list[str] | None) -> list[tuple[float, ...]] | None:
    return [numbers(text, "--at") for text in at] if at else None


def require_page(page: str | None) -> None:
    if page is not None:
        from tankloop.reporting import signed_files

        signed_files.require_page(page)


def write_page(result: "Analysis | Comparison", page: str | None) -> None:
    if page is not None:
        from tankloop.jobs.report import report_findings

        print(f"Wrote {report_findings(result, page).page}", file=sys.stderr)
