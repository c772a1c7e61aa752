from typing import Annotated

import typer

from tankloop.cli.options import Json, Port
from tankloop.config.errors import InputError


def command(
    rig: Annotated[str, typer.Argument(metavar="RIG")],
    sensor: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Only this sensor. May be repeated.")
    ] = None,
    pump: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Only this pump. May be repeated.")
    ] = None,
    port: Port = None,
    seconds: Annotated[
        float, typer.Option(help="For a dead zone: raise this for a very slow or noisy rig.")
    ] = 3.0,
    json: Json = False,
) -> None:
    """Calibrate sensors and pump dead zones, and write them into the profile.

    It asks questions; the answers can also be piped in. No pump moves unless an answer says so.
    """
    from tankloop.cli.output import print_json
    from tankloop.jobs.calibrate import calibrate
    from tankloop.rig.probe.finding import as_toml

    result = calibrate(rig, sensors=sensor or (), pumps=pump or (), port=port, seconds=seconds)
    if json:
        print_json(result)
    else:
        print(f"Saved in {rig}:" if result.sensors or result.dead_zones else f"{rig} is unchanged.")
        for key, saved in ("calibration", result.sensors), ("dead_zone", result.dead_zones):
            for name, value in saved.items():
                print(f"  {name}: {as_toml({key: value})}")
    if result.abandoned:
        raise InputError(f"not calibrated: {', '.join(result.abandoned)}. The reasons are above.")
