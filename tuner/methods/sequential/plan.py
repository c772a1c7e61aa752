"""The whole procedure: test each loop alone, decouple, then close the loops from quick to slow."""

import cmath
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from tankloop.config.arrays import Floats
from tankloop.config.design import Design, Loop
from tankloop.config.errors import InputError, UntrustworthyError
from tankloop.config.plant import OperatingPoint, Plant
from tankloop.config.transfer import ZERO, Matrix, response
from tankloop.config.trial import Plan
from tankloop.tuner.methods.fopdt import Fopdt
from tankloop.tuner.methods.options import ControllerKind, DecouplerKind
from tankloop.tuner.methods.paired import Paired
from tankloop.tuner.methods.sequential import decouplers, on_a_rig
from tankloop.tuner.methods.sequential.columns import (
    ModelColumn,
    column_between_centres,
    column_from_rest,
)
from tankloop.tuner.methods.sequential.estimator import model_at
from tankloop.tuner.methods.sequential.loops import NyquistPoint, loop_test
from tankloop.tuner.methods.sequential.rules import (
    multiloop_order,
    pi_loop,
    pid_loop,
    ranked,
    scaled,
    within_evidence,
)
from tankloop.tuner.test_conditions import Conditions

# The derivative's lag over its lead: the two ends of the range that the paper gives for α.
_ALPHA, _ALPHA_ON_A_RIG = 0.05, 0.2


@dataclass(frozen=True)
class Sequenced:
    """Times are in seconds."""

    plant: Plant  # first-order models, which are true at s = 0 and at each relay's frequency
    design: Design
    ultimate_frequencies: tuple[float, ...]
    order: tuple[int, ...]  # in which the loops were tuned, counted from 1


def sequential_plan(
    conditions: Conditions,
    *,
    decoupler: DecouplerKind = "forward",
    controller: ControllerKind = "pi",
    cancel: Collection[tuple[int, int]] = (),
    at_rest: bool = False,
) -> Plan[Sequenced]:
    """`cancel` names the (output, loop) interactions of a partial decoupler, counted from 1.

    `at_rest` is for a simulated plant: it has no noise or limits, and its holding inputs are exact.
    """
    size = len(conditions.levels)
    require_offered(decoupler, cancel, size)
    column_test = column_from_rest if at_rest else column_between_centres
    columns = []
    for loop in range(size):
        columns.append((yield from column_test(conditions, loop)))
    slowest = min(column.cycle.frequency for column in columns)
    if not at_rest:
        on_a_rig.require_determined(columns)
        on_a_rig.require_direct(_paired(conditions, columns), slowest)
        conditions = replace(conditions, inputs=on_a_rig.holding_inputs(conditions, columns))
    paired = _paired(conditions, columns)
    own = [Fopdt.of(paired.g[i][i]) for i in range(size)]
    # Without a delay there would be no ultimate frequency, but sampling always brings some.
    sampled = [model._replace(delay=max(model.delay, conditions.period / 2)) for model in own]
    frequencies = tuple(model.ultimate_frequency for model in sampled)
    matrix = _decoupler(paired, decoupler, slowest, cancel)
    order = ranked(frequencies) if matrix else multiloop_order(frequencies)

    loops, shares = [Loop(kp=0)] * size, [1.0] * size
    closed: tuple[int, ...] = ()
    for loop in order:
        design, column = paired.design(loops, matrix, decoupler, {}), columns[loop]
        gain = _steady_gain(paired, design, loop, closed)
        if matrix or closed:
            point = yield from loop_test(conditions, design, closed, loop, column, gain, at_rest)
        else:
            # With no decoupler and no loop closed, the first test has shown what it sees.
            point = NyquistPoint(
                column.cycle.frequency, column.cycle.value(loop, conditions.pairing[loop])
            )
        loops[loop] = _tuned(gain, point, controller, None if at_rest else conditions.period)
        shares[loop] = on_a_rig.calm_share(conditions, design.changed(loops=loops), loop)
        loops[loop] = scaled(loops[loop], shares[loop])
        closed = tuple(sorted({*closed, loop}))
    numbers = tuple(loop + 1 for loop in order)
    notes = [
        f"Loop {loop + 1} keeps {share:.0%} of the rule's gain, because of its sensor's noise."
        for loop, share in enumerate(shares)
        if share < 0.99
    ]
    facts = {"order": numbers, "ultimate_frequency": frequencies, "notes": notes}
    design = paired.design(loops, matrix, decoupler, facts)
    return Sequenced(paired.plant, design, frequencies, numbers)


def _tuned(
    gain: float, point: NyquistPoint, controller: ControllerKind, period: float | None
) -> Loop:
    """`period` is a rig's. The estimate leaves out the half of it that holding a command costs."""
    value = point.value * cmath.exp(-0.5j * point.frequency * (period or 0))
    model = model_at(gain, point.frequency, value)
    alpha = _ALPHA_ON_A_RIG if period else _ALPHA
    loop = pid_loop(model, alpha) if controller == "pid" else pi_loop(model)
    return within_evidence(loop, model, point.frequency, value)


def require_offered(kind: DecouplerKind, cancel: Collection[tuple[int, int]], size: int) -> None:
    # A static decoupler adds interaction at the relay's frequency, and the loops come out fragile.
    if kind not in ("forward", "none"):
        raise InputError("the method sequential takes --decoupler forward or none.")
    if cancel and kind != "forward":
        raise InputError(f"--cancel needs a forward decoupler, not --decoupler {kind}.")
    for output, loop in cancel:
        if output == loop or not (1 <= output <= size and 1 <= loop <= size):
            raise InputError(
                f"--cancel {output}:{loop} should be an output and another loop, from 1 to {size}."
            )


def _paired(conditions: Conditions, columns: Sequence[ModelColumn]) -> Paired:
    """The models as a plant, with its inputs back in the order of the actuators."""
    by_actuator = [columns[conditions.pairing.index(actuator)] for actuator in range(len(columns))]
    rows = zip(*(column.models for column in by_actuator), strict=True)
    g = tuple(tuple(model.transfer if model else ZERO for model in row) for row in rows)
    point = OperatingPoint(inputs=conditions.inputs, outputs=conditions.levels)
    return Paired(
        Plant(g=g, operating_point=point), tuple(index + 1 for index in conditions.pairing)
    )


def _decoupler(
    paired: Paired, kind: DecouplerKind, frequency: float, cancel: Collection[tuple[int, int]]
) -> Matrix | None:
    if kind == "none" or paired.size == 1:
        return None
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
