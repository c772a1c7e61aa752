from pathlib import Path
from typing import Annotated, Any

import typer

from tankloop.cli.options import Force, Json, numbers, option, optional_numbers
from tankloop.config.errors import InputError
from tankloop.tuner.methods import METHODS


def command(
    target: Annotated[str, typer.Argument(metavar="PLANT|RIG", show_default=False)],
    out: Annotated[Path | None, option("FILE", "Write the design here.", "-o", "--out")] = None,
    at: Annotated[
        list[str] | None,
        option("14,11", "A rig's levels. optimal takes several, for one design that suits all."),
    ] = None,
    method: Annotated[
        str | None,
        option(
            "NAME",
            f"{', '.join(METHODS)}. [default: optimal, or simplified with --lambda]",
        ),
    ] = None,
    ms: Annotated[float | None, option("N", "The highest peak sensitivity. [default: 1.6]")] = None,
    pairing: Annotated[str | None, option("2,1", "The input that each loop drives.")] = None,
    decoupler: Annotated[str | None, option("KIND", "forward, inverted, static or none.")] = None,
    controller: Annotated[str | None, option("pi|pid", "The form of the loops.")] = None,
    weight: Annotated[
        str | None, option("W", 'The uncertainty weight. [default: "(s + 0.2)/(2s + 1)"]')
    ] = None,
    noise_gain: Annotated[
        float | None, option("N", "optimal: the highest gain from sensors to actuators.")
    ] = None,
    improve: Annotated[
        str | None, option("DESIGN", "optimal: beat this design, and be no less robust.")
    ] = None,
    travel_factor: Annotated[
        float | None, option("N", "With --improve: times its actuator travel. [default: 3]")
    ] = None,
    noise_factor: Annotated[
        float | None, option("N", "With --improve: times its noise gain. [default: 4]")
    ] = None,
    lambdas: Annotated[
        str | None, option("2.9,4.1", "The closed-loop time constants.", "--lambda")
    ] = None,
    loop_delays: Annotated[
        str | None, option("1,3", "simplified: the closed loops' delays. [default: from det G]")
    ] = None,
    reduced: Annotated[
        list[str] | None,
        option("MODEL", "imc-filter: a first-order model with delay, once for each loop."),
    ] = None,
    gamma: Annotated[
        str | None, option("0.9,0.8", "imc-filter: the set-point filter's lead. [default: 0.8]")
    ] = None,
    damping: Annotated[
        str | None, option("0.7,0.8", "reference-model: damping ratios. [default: 0.8]")
    ] = None,
    settling: Annotated[str | None, option("8,25", "reference-model: settling times.")] = None,
    delays: Annotated[
        str | None, option("lag|exact", "reference-model: how it treats delays. [default: lag]")
    ] = None,
    cancel: Annotated[
        str | None,
        option("1:2,3:2", "sequential: decouple only these, each as output:loop."),
    ] = None,
    force: Force = False,
    json: Json = False,
) -> None:
    """Design a decoupler and PID loops for a plant or a rig's twin.

    Times are in the plant's unit, and in seconds for a rig. Without -o the design is only printed.
    """
    from tankloop.cli.design_text import print_design
    from tankloop.cli.output import print_json
    from tankloop.cli.progress import progress_line
    from tankloop.config.files import save
    from tankloop.config.text import require_free
    from tankloop.config.value import as_transfer
    from tankloop.jobs.tune import tune
    from tankloop.tuner.design_summary import summarise
    from tankloop.tuner.linear_models import own_model

    if out:
        require_free(out, overwrite=force)
    levels = [numbers(text, "--at") for text in at or ()]
    with progress_line() as progress:
        design = tune(
            target,
            at=levels,
            method=method,
            ms=ms,
            pairing=_listed(pairing, "--pairing"),
            decoupler=decoupler,
            controller=controller,
            noise_gain=noise_gain,
            improve=improve,
            travel_factor=travel_factor,
            noise_factor=noise_factor,
            weight=weight,
            lambdas=_listed(lambdas, "--lambda"),
            loop_delays=_listed(loop_delays, "--loop-delays"),
            reduced=reduced or (),
            gamma=_listed(gamma, "--gamma"),
            damping=_listed(damping, "--damping"),
            settling=_listed(settling, "--settling"),
            delays=delays,
            cancel=() if cancel is None else _interactions(cancel),
            progress=progress,
        )
    summary = summarise(own_model(design).as_run, design, as_transfer(weight) if weight else None)
    if out:
        save(design, out, overwrite=force)
    if json:
        print_json(summary)
    else:
        print_design(summary)
    if out:
        typer.echo(f"Wrote {out}", err=True)


def _listed(text: str | None, flag: str) -> tuple[Any, ...]:
    return optional_numbers(text, flag) or ()


def _interactions(text: str) -> list[tuple[int, int]]:
    try:
        pairs = (part.split(":") for part in text.split(","))
        return [(int(output), int(loop)) for output, loop in pairs]
    except ValueError:
        raise InputError(f'--cancel takes pairs such as 1:2,3:2, not "{text}".') from None
