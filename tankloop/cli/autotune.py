import contextlib
from typing import Annotated

import typer

from tankloop.cli.options import (
    Gui,
    Json,
    Period,
    Port,
    RunFolder,
    Seed,
    Sim,
    Speed,
    numbers,
    speed_factor,
)


def command(
    target: Annotated[str, typer.Argument(metavar="RIG|PLANT")],
    out: RunFolder,
    at: Annotated[
        str | None, typer.Option(metavar="14,11", help="The levels to tune at, one for each loop.")
    ] = None,
    band: Annotated[
        str | None,
        typer.Option(
            metavar="DISTANCE",
            help="How far the tests may take each level from --at. [default: 10% of its range]",
        ),
    ] = None,
    method: Annotated[str, typer.Option(metavar="optimal|sequential")] = "optimal",
    ms: Annotated[
        float | None, typer.Option(help="The highest peak sensitivity. [default: 1.6]")
    ] = None,
    decoupler: Annotated[str | None, typer.Option(metavar="forward|inverted|static|none")] = None,
    controller: Annotated[str | None, typer.Option(metavar="pi|pid")] = None,
    sim: Sim = False,
    period: Period = None,
    speed: Speed = None,
    port: Port = None,
    seed: Seed = None,
    gui: Gui = False,
    json: Json = False,
) -> None:
    """Test a rig, and write its model and a confirmed design into DIR."""
    from tankloop.cli.autotune_text import print_autotuned
    from tankloop.cli.output import print_json
    from tankloop.jobs.autotune import autotune

    tuned = autotune(
        target,
        out,
        at=() if at is None else numbers(at, "--at"),
        band=() if band is None else numbers(band, "--band"),
        method=method,
        ms=ms,
        decoupler=decoupler,
        controller=controller,
        sim=sim,
        period=period,
        speed=speed_factor(speed),
        port=port,
        seed=seed,
        gui=gui,
        progress=True,
    )
    with contextlib.suppress(OSError):  # a closed terminal must not change the exit status
        if json:
            print_json(tuned)
        else:
            print_autotuned(tuned)
        typer.echo(f"Wrote {out / 'plant.toml'} and {out / 'design.toml'}", err=True)
