from pathlib import Path
from typing import Annotated

import typer

from tankloop.cli.options import Force, Json


def command(
    example: Annotated[
        str | None, typer.Argument(help="Left out: the two-tank rig and an experiment for it.")
    ] = None,
    out: Annotated[Path | None, typer.Option("-o", "--out", help="A file or a folder.")] = None,
    listing: Annotated[bool, typer.Option("--list", help="List the examples.")] = False,
    force: Force = False,
    json: Json = False,
) -> None:
    """Copy a commented example to edit."""
    from tankloop.cli.output import print_json
    from tankloop.jobs.init import examples, init

    if listing:
        result: object = (found := examples())
        lines = [f"{name:30}{about}" for name, about in found.items()]
    else:
        result = paths = init(example, out, overwrite=force)
        lines = [f"Wrote {path}." for path in paths]
    if json:
        print_json(result)
    else:
        print("\n".join(lines))
