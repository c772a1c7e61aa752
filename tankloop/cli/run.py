import contextlib
from typing import Annotated

import typer

from tankloop.cli.options import Gui, Json, Period, Port, RunFolder, Seed, Sim, Speed, speed_factor


def command(
    target: Annotated[str, typer.Argument(metavar="RIG|PLANT")],
    design: Annotated[
        str,
        typer.Argument(metavar="DESIGN", help="A design, none for open loop, or file.py:Class."),
    ],
    experiment: Annotated[str, typer.Argument(metavar="EXPERIMENT")],
    out: RunFolder,
    sim: Sim = False,
    period: Period = None,
    speed: Speed = None,
    port: Port = None,
    seed: Seed = None,
    spread: Annotated[
        float | None,
        typer.Option(metavar="PERCENT", help="Vary the twin as a sweep does for this seed."),
    ] = None,
    gui: Gui = False,
    json: Json = False,
) -> None:
    """Run an experiment under a design or your own controller, or in open loop."""
    from tankloop.assembly.run import carry_out, prepare_run
    from tankloop.cli.output import print_json
    from tankloop.cli.run_text import print_run

    plan = prepare_run(
        target,
        design,
        experiment,
        sim=sim,
        period=period,
        speed=speed_factor(speed),
        port=port,
        seed=seed,
        spread=spread,
        gui=gui,
    )
    result, outcome = carry_out(plan, out, progress=True)
    with contextlib.suppress(OSError):  # a closed terminal must not change the exit status
        if json:
            print_json(result)
        else:
            print_run(result, plan.setup.profile)
    outcome.check()
