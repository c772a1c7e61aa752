"""A design as it is shown in the terminal."""

from collections.abc import Sequence

from tankloop.cli.output import cell, print_table
from tankloop.config.transfer import ONE
from tankloop.tuner.design_summary import DesignSummary

_SHOWN_DIGITS = 4
_SHOWN_APART = ("method", "options", "notes")


def print_design(summary: DesignSummary) -> None:
    _print_loops(summary)
    _print_decoupler(summary)
    if point := summary.operating_point:
        print(f"operating point: outputs {_text(point.outputs)}, inputs {_text(point.inputs)}")
    for key, fact in summary.origin.items():
        if key == "models":
            _print_matrix("first-order models", "g", fact)
        elif key not in _SHOWN_APART:
            print(f"{key.replace('_', ' ')}: {_text(fact)}")
    print(f"Ms = {summary.ms:.3g}, noise gain = {summary.noise_gain:.3g}")
    print(
        f"mu lies from rho(WT) = {summary.rho_wt:.3g} to sigma(WT) = {summary.sigma_wt:.3g}, "
        f"with W = {summary.weight.rounded(_SHOWN_DIGITS)}"
    )
    for note in summary.origin.get("notes", ()):
        print(note)


def _print_loops(summary: DesignSummary) -> None:
    print_table(
        f"{summary.method} (times in {summary.time_unit})",
        ["output", "input", "Kc", "tauI", "tauD", "ki", "kd", "tf", "b", "c"],
        [
            [x.output, x.input, x.kc, x.tau_i, x.tau_d, x.ki, x.kd, x.tf, x.b, x.c]
            for x in summary.loops
        ],
    )
    for loop in summary.loops:
        for key, element in loop.filters.items():
            print(f"{key} of {loop.output}: {element.rounded(_SHOWN_DIGITS)}")


def _print_decoupler(summary: DesignSummary) -> None:
    if summary.decoupler is None:
        print("no decoupler")
        return
    shown = [[element.rounded(_SHOWN_DIGITS) for element in row] for row in summary.decoupler]
    _print_matrix(f"{summary.structure} decoupler", "d", shown)


def _print_matrix(title: str, letter: str, rows: Sequence[Sequence[object]]) -> None:
    """An element to a line, but for ones on the diagonal."""
    print(f"{title}:")
    between = "," if len(rows) > 9 else ""
    for i, row in enumerate(rows, 1):
        for j, element in enumerate(row, 1):
            if i != j or element != ONE:
                print(f"  {letter}{i}{between}{j} = {element}")


def _text(fact: object) -> str:
    if isinstance(fact, list | tuple):
        nested = any(isinstance(entry, list | tuple | str) for entry in fact)
        return ("; " if nested else ", ").join(map(_text, fact))
    return cell(fact)
