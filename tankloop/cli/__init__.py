"""The command line. Each command is the function `command` in the module of its name.

Those modules import their work inside the function, so that `--help` answers at once.
The `_text` modules print results.
"""

import os
import sys
import warnings
from importlib import import_module
from typing import Annotated

import typer

import tankloop
from tankloop.cli.plain_letters import spell_out_what_cannot_be_encoded
from tankloop.config.errors import TankloopError, TankloopWarning

COMMANDS = (
    "demo",
    "init",
    "check",
    "calibrate",
    "autotune",
    "identify",
    "tune",
    "analyze",
    "compare",
    "run",
    "report",
    "sweep",
    "serve",
    "export",
)

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _name in COMMANDS:
    app.command(_name)(import_module(f"{__name__}.{_name}").command)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"tankloop {tankloop.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version.")
    ] = False,
) -> None:
    """Rehearse, autotune and run decoupled PID control on a coupled-tank rig.

    Start with `tankloop demo`. Wherever a file is asked for, the name of an example works too.
    """


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    print(f"warning: {message}", file=sys.stderr)


def main(arguments: list[str] | None = None) -> None:
    """Run one command and exit with its status."""
    # The matrices are small, so threads only get in each other's way. NumPy is not loaded yet.
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    spell_out_what_cannot_be_encoded()
    with warnings.catch_warnings():
        warnings.simplefilter("default", TankloopWarning)
        warnings.showwarning = _show_warning
        try:
            app(arguments, prog_name="tankloop")
        except TankloopError as error:
            print(f"error: {error}", file=sys.stderr)
            sys.exit(error.exit_status)
