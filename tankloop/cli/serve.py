import json
import math
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated

import typer

from tankloop.cli.options import Force, Json

_FAULT_HELP = (
    "Inject KIND[:at=S,for=S,rate=SHARE,on=NAME,size=X]; repeat for more. Kinds: corrupt, late, "
    "split, echo, drop, dropout, lost, reset, exception, short, boot, fast, spike, nan, range, "
    "frozen, floating, drifting, swapped, deaf, dead, stuck, leak. "
    'With "-", each line typed is a fault, or "clear".'
)


def command(
    rig: Annotated[
        str, typer.Argument(metavar="RIG", help="A profile with a [link] and a [twin].")
    ],
    port: Annotated[
        str | None,
        typer.Option(
            help="A TCP port (0: any that is free), a new path for the pty, or socket://0."
        ),
    ] = None,
    speed: Annotated[float, typer.Option(help="Times real time.")] = 1.0,
    duration: Annotated[
        float | None, typer.Option(help="Stop after this many of the twin's seconds.")
    ] = None,
    fault: Annotated[list[str] | None, typer.Option(metavar="KIND", help=_FAULT_HELP)] = None,
    seed: Annotated[int | None, typer.Option(help="For the noise and the faults.")] = None,
    out: Annotated[
        Path | None, typer.Option("-o", "--out", help="Write a profile that points at the twin.")
    ] = None,
    log: Annotated[
        Path | None, typer.Option(help="Write the true levels and outputs to this CSV file.")
    ] = None,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Put a rig's twin behind the rig's own protocol, on loopback or a pty."""
    from tankloop.cli.serve_terminal import obey_typed_faults, watch
    from tankloop.config.edit import edited
    from tankloop.config.errors import InputError
    from tankloop.config.files import load, source_text
    from tankloop.config.profile import Profile
    from tankloop.config.text import require_free, write_text
    from tankloop.jobs.serve import serve
    from tankloop.rig.server.endpoints import own_port
    from tankloop.runtime.interrupts import deferred_signals

    if duration is not None and not duration > 0:
        raise InputError("--duration takes a number of seconds above 0.")
    profile = load(rig, Profile)
    if out:
        require_free(out, overwrite=force)
    if port is None and profile.link:
        port = own_port(profile.link)
    faults = fault or []
    planned = [text for text in faults if text != "-"]
    with (
        deferred_signals() as signals,
        serve(
            profile, port=port, faults=planned, speed=speed, seed=seed, log=log, overwrite=force
        ) as served,
    ):
        link = served.profile.require_link()
        target = [rig] if link == profile.link else [rig, "--port", served.port]
        if out:
            write_text(out, edited(source_text(rig), profile.changed(link=link)), overwrite=force)
            target = [str(out)]
        found = {"kind": link.kind, "port": served.port, "device": served.device}
        _announce(found | {"profile": out and str(out)}, target, as_json)
        if "-" in faults:
            obey_typed_faults(served)
        if sys.stdout.isatty() and not as_json:
            watch(served, duration or math.inf, speed, lambda: bool(signals))
        served.wait(until=duration or math.inf, unless=lambda: bool(signals))
    if signals:
        raise typer.Exit(128 + signals[0])


def _announce(found: Mapping[str, object], target: list[str], as_json: bool) -> None:
    from tankloop.cli.output import command_line

    check = command_line("check", *target)
    if as_json:
        print(json.dumps({**found, "command": check}), flush=True)
        return
    run = command_line("run", target[0], "DESIGN", "EXPERIMENT", "-o", "DIR", *target[1:])
    where = f"{found['port']} -> {found['device']}" if found["device"] else found["port"]
    print(f"Serving the twin over {found['kind']} on {where}")
    print(f"From another terminal:\n  {check}\n  {run}\nStop it with Ctrl-C.", flush=True)
