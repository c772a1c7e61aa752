"""A design in the terms that people quote: Kc, τI and τD for each loop, and its robustness."""

from dataclasses import dataclass
from typing import Any

from tankloop.config.design import Design, Loop
from tankloop.config.plant import OperatingPoint, Plant
from tankloop.config.transfer import ONE, Matrix, Transfer
from tankloop.tuner.analysis import DEFAULT_WEIGHT, peaks


@dataclass(frozen=True)
class LoopSummary:
    """Kc (1 + 1/(τI s) + τD s). A time is None where the loop has no such form."""

    output: str
    input: str
    kc: float
    tau_i: float | None
    tau_d: float | None
    kp: float
    ki: float
    kd: float
    tf: float
    b: float
    c: float
    filters: dict[str, Transfer]  # those that are not 1


@dataclass(frozen=True)
class DesignSummary:
    method: str
    time_unit: str
    structure: str
    pairing: tuple[int, ...]
    loops: tuple[LoopSummary, ...]
    decoupler: Matrix | None
    operating_point: OperatingPoint | None
    ms: float
    noise_gain: float
    weight: Transfer
    rho_wt: float
    sigma_wt: float
    origin: dict[str, Any]


def summarise(plant: Plant, design: Design, weight: Transfer | None = None) -> DesignSummary:
    weight = weight or DEFAULT_WEIGHT
    found = peaks(plant, design, weight)
    inputs = [plant.input_names[index] for index in design.driven_inputs]
    return DesignSummary(
        method=str(design.origin.get("method", "")),
        time_unit=design.time_unit,
        structure=design.structure,
        pairing=tuple(index + 1 for index in design.driven_inputs),
        loops=tuple(map(_loop, design.loops, plant.output_names, inputs)),
        decoupler=design.decoupler,
        operating_point=design.operating_point,
        ms=found.ms,
        noise_gain=found.noise_gain,
        weight=weight,
        rho_wt=found.rho_wt,
        sigma_wt=found.sigma_wt,
        origin=design.origin,
    )


def _loop(loop: Loop, output: str, driven: str) -> LoopSummary:
    return LoopSummary(
        output,
        driven,
        kc=loop.kp,
        tau_i=loop.kp / loop.ki if loop.kp and loop.ki else None,
        tau_d=loop.kd / loop.kp if loop.kp and loop.kd else None,
        kp=loop.kp,
        ki=loop.ki,
        kd=loop.kd,
        tf=loop.tf,
        b=loop.b,
        c=loop.c,
        filters={key: element for key, element in loop.filters.items() if element != ONE},
    )
