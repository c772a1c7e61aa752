from pathlib import Path
from typing import Annotated

import typer

from tankloop.cli.options import Force, Json, Port, numbers
from tankloop.config.errors import InputError, RigError


def command(
    rig: Annotated[str | None, typer.Argument(metavar="[RIG]", show_default=False)] = None,
    port: Port = None,
    seconds: Annotated[float, typer.Option(help="How long to read the sensors.")] = 2.0,
    scan: Annotated[
        bool, typer.Option("--scan", help="If the rig is silent, try every device id and setting.")
    ] = False,
    pump: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=VALUE", help="Run this pump, and see which levels answer."),
    ] = None,
    pump_seconds: Annotated[
        float, typer.Option("--for", metavar="SECONDS", help="How long each --pump runs.")
    ] = 5.0,
    out: Annotated[
        Path | None,
        typer.Option("-o", "--out", help="With --port and no RIG: write a starter profile here."),
    ] = None,
    force: Force = False,
    json: Json = False,
) -> None:
    """List the ports, read a rig, and look for mistakes in its profile.

    No pump moves without --pump. With --port and no RIG, it listens to a board that streams.
    """
    from tankloop.cli.check_text import print_checkup
    from tankloop.cli.output import print_json
    from tankloop.jobs.check import check
    from tankloop.rig.probe.placement import REGISTER_KEYS

    result = check(
        rig,
        port=port,
        seconds=seconds,
        scan=scan,
        pumps=_values_by_name(pump or []),
        pump_seconds=pump_seconds,
        progress=True,
        out=out,
        overwrite=force,
    )
    (print_json if json else print_checkup)(result)
    if result.starter and not json:
        print(f"Wrote {out}. Mend each line that says CHECK." if out else "Save it with -o FILE.")
    if rig is not None and not result.answers:
        raise RigError(result.findings[0].message.splitlines()[0])
    if pump and not result.pumps:
        raise RigError(result.findings[-1].message)
    if any(each.serious and each.topic in (*REGISTER_KEYS, "reading") for each in result.findings):
        raise RigError(f"{result.where} answers, but not with what the profile expects.")


def _values_by_name(options: list[str]) -> dict[str, float]:
    values: dict[str, float] = {}
    for option in options:
        name, _, text = (part.strip() for part in option.rpartition("="))
        if not name or "," in text:
            raise InputError(f'--pump takes NAME=VALUE, such as pump1=4.5, not "{option}".')
        if name in values:
            raise InputError(f"--pump names {name} twice.")
        (values[name],) = numbers(text, f"--pump {name}")
    return values
