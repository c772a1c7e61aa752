"""A design that keeps its Ms over all plausible models. The more doubt, the simpler it is."""

from dataclasses import dataclass, replace

from tankloop.config.design import Design
from tankloop.config.errors import UntrustworthyError
from tankloop.config.plant import Plant
from tankloop.tuner.design import design_for
from tankloop.tuner.methods.options import DEFAULT_MS, DecouplerKind, Options
from tankloop.tuner.rig_facts import RigFacts

_MS_ALLOWANCE = 0.35  # for the plausible models, beyond the limit for the best one
_PLAINER: tuple[DecouplerKind, ...] = ("static", "none")
_FOR_FULL_DESIGN = 0.15  # the most doubt in a gain that a dynamic decoupler is worth


@dataclass(frozen=True)
class DesignBasis:
    plant: Plant
    plausible: tuple[Plant, ...]
    doubt: float  # the largest standard error of a gain, as a share of it
    rig: RigFacts


def cautious_design(options: Options, basis: DesignBasis) -> Design:
    """The user's own choice of decoupler or controller stands."""
    full = replace(
        options,
        rig=basis.rig,
        plausible=basis.plausible,
        plausible_ms=(options.ms or DEFAULT_MS) + _MS_ALLOWANCE,
    )
    plain = replace(full, controller=options.controller or "pi")
    ladder = [full] if basis.doubt <= _FOR_FULL_DESIGN else []
    for decoupler in _PLAINER[: len(basis.plant.g)]:  # one loop has no use for both
        rung = replace(plain, decoupler=options.decoupler or decoupler)
        ladder += [rung] if rung not in ladder else []
    for rung in ladder[:-1]:
        try:
            return design_for(basis.plant, "optimal", rung)
        except UntrustworthyError:
            continue
    return design_for(basis.plant, "optimal", ladder[-1])
