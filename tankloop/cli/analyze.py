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
    design: Annotated[str | None, typer.Argument(metavar="[DESIGN]", help="A design.")] = None,
    at: At = None,
    weight: Weight = None,
    steps: Steps = None,
    end: End = None,
    report: Page = None,
    as_json: Json = False,
) -> None:
    """Check a plant's pairing, and a design's stability, robustness and scores.

    A design alone is analysed on the model that it was made for.
    """
    from tankloop.cli.analysis_text import print_analysis
    from tankloop.cli.output import print_json
    from tankloop.jobs.analyze import analyze

    require_page(report)
    result = analyze(
        target,
        design,
        at=level_sets(at),
        weight=weight,
        steps=optional_numbers(steps, "--steps"),
        end=end,
    )
    (print_json if as_json else print_analysis)(result)
    write_page(result, report)
