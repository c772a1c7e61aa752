import json
import math
import shlex
import signal
import sys
from pathlib import Path
from typing import Annotated

import typer

from tankloop.cli.options import Force, Json

_FAULT_HELP = (
    "Inject KIND[:at=S,for=S,rate=SHARE,on=NAME,size=X]; repeat for more. Kinds: corrupt, late, "
    "split, echo, drop, dropout, lost, reset, exception, short, boot, fast, spike, nan, range, "
    "frozen, dead, stuck, leak."
)


def command(
    rig: Annotated[str, typer.Argument(help="A rig profile with a [link] and a [twin].")],
    port: Annotated[
        str | None,
        typer.Option(help="A TCP port (0: any that is free), or a new path for the pty."),
    ] = None,
    speed: Annotated[float, typer.Option(help="Times real time.")] = 1.0,
    duration: Annotated[
        float | None, typer.Option(help="Stop after this many of the twin's seconds.")
    ] = None,
    fault: Annotated[list[str] | None, typer.Option(help=_FAULT_HELP)] = None,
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
    from config.edit import edited
    from config.errors import InputError
    from config.files import load, source_text
    from config.profile import Profile
    from config.text import require_free, write_text
    from tankloop.jobs.serve import own_port, serve

    if duration is not None and not duration > 0:
        raise InputError("--duration takes a number of seconds above 0.")
    profile = load(rig, Profile)
    if out:
        require_free(out, overwrite=force)
    port = port or (profile.link and own_port(profile.link))
    _exit_on_signals()
    with serve(
        profile, port=port, speed=speed, faults=fault or (), seed=seed, log=log, overwrite=force
    ) as served:
        link = served.profile.require_link()
        target = [rig] if link == profile.link else [rig, "--port", served.port]
        if out:
            text = edited(source_text(rig), profile.changed(link=link))
            write_text(out, text, overwrite=force)
            target = [str(out)]
        reach = shlex.join(["tankloop", "check", *target])
        if as_json:
            found = {"kind": link.kind, "port": served.port, "device": served.device}
            print(json.dumps(found | {"command": reach, "profile": out and str(out)}), flush=True)
        else:
            where = f"{served.port} -> {served.device}" if served.device else served.port
            print(f"Serving the twin over {link.kind} on {where}")
            print(f"Reach it with: {reach}\nStop it with Ctrl-C.", flush=True)
        served.wait(until=duration or math.inf)


def _exit_on_signals() -> None:
    """By an exception, so that the link to the pty is removed."""
    for name in "SIGINT", "SIGTERM", "SIGHUP":
        number = getattr(signal, name, None)
        if number and not (name == "SIGHUP" and signal.getsignal(number) is signal.SIG_IGN):
            signal.signal(number, lambda received, _: sys.exit(128 + received))
