"""A design as the difference equations that the runtime steps through."""

from typing import Any

from tankloop.config.design import Design
from tankloop.runtime.blocks import Block
from tankloop.runtime.controller import Controller

Branches = list[dict[str, Any]]


def coefficients(design: Design, period: float) -> dict[str, Any]:
    """They are read off a running controller, so they cannot differ from its own."""
    design = design.in_unit("s")
    controller = Controller(design, period)
    return {
        "period": period,
        "structure": design.structure,
        "pairing": [actuator + 1 for actuator in controller.drives],
        "loops": [
            {
                "kp": pid.kp,
                "b": pid.b,
                "c": pid.c,
                "half_step_ki": pid.half_step_ki,
                "bias": loop.bias,
                "tracking": controller.tracking[actuator],
                "setpoint_filter": _branches(pid.setpoint_filter),
                "measurement_filter": _branches(pid.measurement_filter),
                "filter": _branches(pid.filter),
                "derivative": _branches(pid.derivative) or [],
            }
            for loop, pid, actuator in zip(
                design.loops, controller.loops, controller.drives, strict=True
            )
        ],
        "decoupler": [[_branches(Block(entry, period)) for entry in row] for row in design.matrix],
    }


def _branches(block: Block | None) -> Branches | None:
    """Each biquad is a row of scipy's second-order sections."""
    if block is None:
        return None
    return [
        {"near": near, "far": far, "lag": lag, "sos": [[*q[:3], 1.0, *q[3:]] for q in biquads]}
        for near, far, lag, biquads in block.branches
    ]
