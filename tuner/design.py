"""One method, between the checks that every offered design passes."""

from typing import Any

import numpy as np

from tankloop.config.design import Design
from tankloop.config.plain import plain
from tankloop.config.plant import Plant
from tankloop.tuner.analysis import require_tunable, vet
from tankloop.tuner.methods import METHODS, require_suited, require_used
from tankloop.tuner.methods.jitter import warn_if_rough
from tankloop.tuner.methods.options import Options
from tankloop.tuner.methods.rounding import rounded


def design_for(plant: Plant, method: str, options: Options) -> Design:
    require_used(method, options)
    plants = (plant, *options.others)
    for each in plants:
        require_tunable(each)
        require_suited(method, each)
    # Whatever overflows on the way, the design is judged by the checks below.
    with np.errstate(all="ignore"):
        found = rounded(METHODS[method].tune(plant, options))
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
