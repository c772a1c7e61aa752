from pathlib import Path
from typing import Annotated

import typer

from tankloop.cli.options import Json

_TITLES = {"decoupled": "With the decoupler", "coupled": "The same loops without it"}


def command(
    out: Annotated[
        Path | None,
        typer.Option(
            "-o", "--out", metavar="DIR", help="A new or empty folder. [default: runs/demo]"
        ),
    ] = None,
    live: Annotated[bool, typer.Option("--live", help="Watch it in a window.")] = False,
    json: Json = False,
) -> None:
    """Autotune a simulated two-tank rig, run it with and without the decoupler, and report."""
    from tankloop.cli.output import print_json
    from tankloop.cli.run_text import print_steps
    from tankloop.jobs.demo import demo

    result = demo(out, live=live, progress=True)
    if json:
        return print_json(result)
    plant = result.plant
    print("Autotuned the two-tank twin from empty tanks. The model, with times in s:")
    for output, row in zip(plant.output_names, plant.g, strict=True):
        for source, element in zip(plant.input_names, row, strict=True):
            print(f"  {source} to {output}: {element}")
    print()
    for name, run in result.runs.items():
        print_steps(run.scores, _TITLES[name])
    for name, run in result.runs.items():
        bystanders = [step.peak_error for step in run.scores.steps if not step.change]
        if bystanders:
            print(f"{_TITLES[name]}: a step moves the other level by {max(bystanders):.2f} cm.")
    print(f"\nOpen {result.report} for the two runs, and {result.autotune_report} for the model.")
    print("For your own rig, start with `tankloop init`.")
    return None
