"""The steps of the method: pose the problem, race the structures, finish and check the winner."""

import numpy as np
from threadpoolctl import threadpool_limits

from config.design import Design
from config.errors import UntrustworthyError
from config.plant import Plant
from tuner.methods.options import Options
from tuner.optimal.brief import default_brief
from tuner.optimal.calm import sampled
from tuner.optimal.descent import assess
from tuner.optimal.finish import secured, simplified
from tuner.optimal.race import entrants, race


def tune(plant: Plant, options: Options) -> Design:
    plants = [plant, *options.others]
    if options.rig:
        plants = [sampled(each, options.rig) for each in plants]
    # Threads only slow such small matrices, and their number would change the rounding.
    with threadpool_limits(1), np.errstate(all="ignore"):
        brief = default_brief(plants, options)
        problem = brief.problem.with_goal(brief.problem.goal.with_margin())
        seeds = [assess(problem, seed.controller, seed.shape) for seed in brief.seeds]
        field = [*entrants(problem, brief.pairings, brief.shape, options.decoupler), *seeds]
        for candidate in race(problem, [c for c in field if c], options.progress):
            _, found = secured(problem, *simplified(problem, candidate))
            if found and found.result.violation < 1e-3:
                return found.controller.design(plant.time_unit, 4)
    raise UntrustworthyError("no stable design within the limits was found.")
