import math
from pathlib import Path
from typing import Annotated

import typer

from tankloop.cli.options import Json, Period

_TITLES = {
    "iae": "IAE",
    "ise": "ISE",
    "travel": "Travel",
    "overshoot": "Worst overshoot (%)",
    "final_error": "Worst final error",
}
_MOST_TRIPS_SHOWN = 5


def command(
    rig: Annotated[str, typer.Argument(metavar="RIG")],
    design: Annotated[str, typer.Argument(metavar="DESIGN")],
    experiment: Annotated[str, typer.Argument(metavar="EXPERIMENT")],
    runs: Annotated[int, typer.Option("-n", "--runs", help="How many variations.")] = 100,
    spread: Annotated[
        float, typer.Option(metavar="PERCENT", help="How far each size of the twin may move.")
    ] = 20.0,
    seed: Annotated[int, typer.Option(help="The first run's seed; the others follow it.")] = 0,
    period: Period = None,
    jobs: Annotated[
        int | None, typer.Option("-j", "--jobs", help="Local processes. [default: one a core]")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Use this Dask cluster instead.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option("-o", "--out", metavar="DIR", help="Keep every run's scores.")
    ] = None,
    json: Json = False,
) -> None:
    """Rehearse a design on many seeded variations of a rig's twin."""
    from tankloop.cli.output import command_line, print_json, print_table
    from tankloop.cli.progress import progress_line
    from tankloop.jobs.sweep import sweep

    with progress_line() as progress:
        result = sweep(
            rig,
            design,
            experiment,
            out,
            runs=runs,
            spread=spread,
            seed=seed,
            period=period,
            jobs=jobs,
            scheduler=scheduler,
            progress=progress,
        )
    if json:
        return print_json(result)

    if result.scores:
        print_table(
            f"Scores of {runs - result.trips} completed runs",
            ["Score", "Least", "5%", "Median", "95%", "Most"],
            [(_TITLES[name], *ranks.values()) for name, ranks in result.scores.items()],
        )
    print(
        f"{runs} runs with the twin varied by up to {spread:g}%: "
        f"{result.trips} tripped, {result.overflows} overflowed."
    )
    for run in [run for run in result.runs if run.ending == "tripped"][:_MOST_TRIPS_SHOWN]:
        print(f"  seed {run.seed} {run.reason.splitlines()[0]}")
    worst = result.worst
    replay = ["run", rig, design, experiment, "--sim", "--spread", spread, "--seed", worst.seed]
    replay += ["--period", period] if period else []
    score = "" if math.isnan(worst.iae) else f", IAE {worst.iae:.4g}"
    print(f"The worst is seed {worst.seed} ({worst.ending}{score}). To replay it:")
    print(f"  {command_line(*replay, '-o', f'seed-{worst.seed}')}")
    return None
