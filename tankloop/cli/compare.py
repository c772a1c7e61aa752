"""`tankloop compare`."""

from typing import Annotated

import typer

from tankloop.cli.analysis_options import (
    At,
    End,
    Page,
    Steps,
    Target,
    Weight,
    level_sets,
    require_page,
    write_page,
)
from tankloop.cli.options import Json, optional_numbers


def command(
    target: Target,
    designs: Annotated[
        list[str] | None,
        typer.Argument(metavar="[DESIGN]...", help="Designs, or file.py:Class, to score too."),
    ] = None,
    at: At = None,
    ms: Annotated[
        float | None, typer.Option(metavar="1.6", help="Tune every method to this Ms.")
    ] = None,
    methods: Annotated[
        str | None, typer.Option(metavar="A,B|none", help="The methods to run. [default: all]")
    ] = None,
    weight: Weight = None,
    steps: Steps = None,
    end: End = None,
    report: Page = None,
    as_json: Json = False,
) -> None:
    """Tune a plant with every method, and score them side by side."""
    from tankloop.cli.analysis_text import print_comparison
    from tankloop.cli.output import print_json
    from tankloop.cli.progress import progress_line
    from tankloop.jobs.compare import compare

    require_page(report)
    names = None if methods is None else methods.split(",")
    with progress_line() as progress:
        result = compare(
            target,
            *designs or (),
            at=level_sets(at),
            ms=ms,
            methods=[] if methods and methods.lower() == "none" else names,
            weight=weight,
            steps=optional_numbers(steps, "--steps"),
            end=end,
            progress=progress,
        )
    (print_json if as_json else print_comparison)(result)
    write_page(result, report)
