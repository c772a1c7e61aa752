"""One method, between the checks that every offered design passes."""

from importlib import import_module
from typing import Any

import numpy as np

from tankloop.config.design import Design
from tankloop.config.errors import InputError
from tankloop.config.plain import plain
from tankloop.config.plant import Plant
from tankloop.tuner.analysis import require_tunable, vet
from tankloop.tuner.analysis.integrators import integrates
from tankloop.tuner.methods import METHODS
from tankloop.tuner.methods.jitter import warn_if_rough
from tankloop.tuner.methods.options import Options, flag
from tankloop.tuner.methods.rounding import rounded
from tankloop.tuner.option_values import option_word


def design_for(plant: Plant, method: str, options: Options) -> Design:
    require_used(method, options)
    plants = (plant, *options.others)
    for each in plants:
        require_tunable(each)
        require_suited(method, each)
    # Whatever overflows on the way, the design is judged by the checks below.
    with np.errstate(all="ignore"):
        found = rounded(import_module(METHODS[method].module).tune(plant, options))
    design = found.changed(
        name=f"{method} for {plant.name}" if plant.name else method,
        operating_point=plant.operating_point,
        origin=_origin(method, options, found),
    )
    design = design.made_for(plant, options.rig.period if options.rig else None)
    for each in plants:
        vet(options.as_run(each), design)
    if options.rig:
        warn_if_rough(options.as_run(plant), design, options.rig)
    return design


def method_for(asked: str | None, options: Options) -> str:
    """The method asked for. Unasked, a λ means the method that is tuned by λ alone."""
    if asked is None:
        return "simplified" if options.lambdas else "optimal"
    return option_word("--method", asked, METHODS)


def require_suited(method: str, plant: Plant) -> None:
    if (reason := METHODS[method].needs_settling) and integrates(plant):
        others = [name for name, entry in METHODS.items() if not entry.needs_settling]
        raise InputError(
            f"the plant is integrating, and the method {method} cannot take that: {reason}. "
            f"Choose --method {' or '.join(others)}."
        )


def require_used(method: str, options: Options) -> None:
    """Refuse an option that the method would ignore."""
    for name in options.given:
        if name not in METHODS[method].options:
            users = [other for other, entry in METHODS.items() if name in entry.options]
            raise InputError(
                f"the method {method} does not take {flag(name)}. "
                f"Leave it out, or choose --method {' or '.join(users)}."
            )


def _origin(method: str, options: Options, design: Design) -> dict[str, Any]:
    given = options.given
    if options.improve:
        given["improve"] = options.improve.name or True
    if given.pop("others", None):
        points = (plant.operating_point for plant in options.others)
        given["also_at"] = [point.outputs for point in points if point]
    named = {key.replace("lambdas", "lambda"): value for key, value in plain(given).items()}
    origin = {"method": method} | design.origin
    return origin | {"options": named} if named else origin
