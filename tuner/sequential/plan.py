"""The whole procedure: test each loop alone, decouple, then close the loops from quick to slow."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from config.design import Design, Loop
from config.errors import InputError, UntrustworthyError
from config.plant import OperatingPoint, Plant
from config.transfer import ZERO, Floats, Matrix, response
from config.trial import Plan
from tuner.autotune.footing import Footing
from tuner.methods.decouplers import static
from tuner.methods.fopdt import Fopdt
from tuner.methods.options import ControllerKind, DecouplerKind
from tuner.methods.paired import Paired
from tuner.sequential import decouplers
from tuner.sequential.relay_tests import Column, column_test, loop_test
from tuner.sequential.rules import multiloop_order, pi_loop, pid_loop, ranked

_NO_COUPLING = 1e-3  # of what a level's own relay does to it


@dataclass(frozen=True)
class Sequenced:
    """Times are in seconds."""

    plant: Plant  # the first-order models
    design: Design
    ultimate_frequencies: tuple[float, ...]
    order: tuple[int, ...]  # in which the loops were tuned, counted from 1


def sequential_plan(
    footing: Footing,
    *,
    decoupler: DecouplerKind = "forward",
    controller: ControllerKind = "pi",
    cancel: Collection[tuple[int, int]] = (),
) -> Plan[Sequenced]:
    """`cancel` names the (output, loop) interactions of a partial decoupler, counted from 1."""
    size = len(footing.levels)
    _require_offered(decoupler, cancel, size)
    columns = []
    for loop in range(size):
        columns.append((yield from column_test(footing, loop)))
    paired = _paired(footing, columns)
    own = [Fopdt.of(paired.g[i][i]) for i in range(size)]
    frequencies = [model.ultimate_frequency for model in own]
    matrix = _decoupler(paired, decoupler, min(column.frequency for column in columns), cancel)
    order = ranked(frequencies) if matrix else multiloop_order(frequencies)

    rule = pid_loop if controller == "pid" else pi_loop
    loops: list[Loop] = [rule(model) for model in own]
    closed: tuple[int, ...] = ()
    for loop in order:
        # With no decoupler and no loop closed, the first test has already shown what it sees.
        if matrix or closed:
            design = paired.design(loops, matrix, decoupler, {})
            gain = _steady_gain(paired, design, loop, closed)
            pace = columns[loop].frequency
            loops[loop] = rule((yield from loop_test(footing, design, closed, loop, gain, pace)))
        closed = tuple(sorted({*closed, loop}))
    numbers = tuple(loop + 1 for loop in order)
    design = paired.design(loops, matrix, decoupler, {"order": numbers})
    return Sequenced(paired.plant, design, tuple(frequencies), numbers)


def _require_offered(kind: DecouplerKind, cancel: Collection[tuple[int, int]], size: int) -> None:
    if kind == "inverted":
        raise InputError("the method sequential takes --decoupler forward, static or none.")
    if cancel and kind != "forward":
        raise InputError(f"--cancel needs a forward decoupler, not --decoupler {kind}.")
    for output, loop in cancel:
        if output == loop or not (1 <= output <= size and 1 <= loop <= size):
            raise InputError(
                f"--cancel {output}:{loop} should be an output and another loop, from 1 to {size}."
            )


def _paired(footing: Footing, columns: Sequence[Column]) -> Paired:
    """The models as a plant, with its inputs back in the order of the actuators."""
    gains = np.array([[m.gain if m else 0.0 for m in column.models] for column in columns]).T
    effects = abs(gains * footing.amplitudes)
    coupled = effects > _NO_COUPLING * np.diag(effects)[:, None]
    by_actuator = [footing.pairing.index(actuator) for actuator in range(len(columns))]
    g = tuple(
        tuple(
            model.transfer if (model := columns[j].models[i]) and coupled[i, j] else ZERO
            for j in by_actuator
        )
        for i in range(len(columns))
    )
    point = OperatingPoint(inputs=footing.inputs, outputs=footing.levels)
    return Paired(Plant(g=g, operating_point=point), tuple(index + 1 for index in footing.pairing))


def _decoupler(
    paired: Paired, kind: DecouplerKind, frequency: float, cancel: Collection[tuple[int, int]]
) -> Matrix | None:
    if kind == "none" or paired.size == 1:
        return None
    if kind == "static":
        return static(paired)
    return decouplers.decoupler(paired.g, frequency, {(i - 1, j - 1) for i, j in cancel})


def _steady_gain(paired: Paired, design: Design, loop: int, closed: Sequence[int]) -> float:
    """From the loop's output to its level, while the other closed loops hold theirs."""
    gains: Floats = (response(paired.g, 0) @ response(design.matrix, 0)).real
    kept = [loop, *(other for other in closed if other != loop)]
    gain = float(1 / np.linalg.inv(gains[np.ix_(kept, kept)])[0, 0])
    if gain * gains[loop, loop] <= 0:
        raise UntrustworthyError(
            f"closing the other loops turns the gain of loop {loop + 1} round, so these loops "
            "cannot be closed one by one. Use a complete decoupler, or another --pairing."
        )
    return gain
