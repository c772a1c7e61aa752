from collections.abc import Iterator
from typing import Annotated, Any

import typer

from tankloop.cli.options import Json

_EQUATIONS = """\
Each loop, with r' = setpoint_filter(r) and y' = measurement_filter(y):
  i[k] = i[k-1] + half_step_ki (r'[k] - y'[k] + r'[k-1] - y'[k-1])
  v = filter(kp (b r' - y') + i) + derivative(c r' - y')
A block is the sum of its branches. A branch takes near x[k-lag] + far x[k-lag-1] through each
section in turn: y[k] = b0 x[k] + b1 x[k-1] + b2 x[k-2] - a1 y[k-1] - a2 y[k-2].
A filter that is not listed is 1; any other block that is not listed is 0."""
_STRUCTURES = {
    "forward": "u_i = the sum over j of D_ij(v_j)",
    "inverted": "u_i = D_ii(v_i) + the sum over j != i of D_ij(u_j)",
}


def command(
    design: Annotated[str, typer.Argument(metavar="DESIGN")],
    period: Annotated[float, typer.Option(metavar="SECONDS", help="The sampling period.")],
    json: Json = False,
) -> None:
    """Print a design as the discrete coefficients that the runtime uses."""
    from tankloop.cli.output import print_json
    from tankloop.jobs.export import export

    result = export(design, period)
    if json:
        print_json(result)
    else:
        print("\n".join(_lines(result)))


def _lines(result: dict[str, Any]) -> Iterator[str]:
    yield f"Period {result['period']:g} s.\n{_EQUATIONS}"
    for number, loop in enumerate(result["loops"], 1):
        yield f"\nLoop {number}"
        for name, entry in loop.items():
            if isinstance(entry, float):
                yield f"  {name} = {entry!r}"
            else:
                yield from _block(name, entry)
    yield f"\nDecoupler: {_STRUCTURES[result['structure']]}"
    yield f"  Rows drive the inputs {', '.join(map(str, result['pairing']))}."
    for i, row in enumerate(result["decoupler"], 1):
        for j, branches in enumerate(row, 1):
            yield from _block(f"D_{i},{j}", branches)


def _block(name: str, branches: list[dict[str, Any]] | None) -> Iterator[str]:
    for branch in branches or ():
        yield "  {}: near = {near!r}, far = {far!r}, lag = {lag}".format(name, **branch)
        for section in branch["sos"]:
            yield "    b = {0!r}, {1!r}, {2!r}; a = {4!r}, {5!r}".format(*section)
