"""The steps of the method: pose the problem, search the structures, finish and check the winner."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from tankloop.config.design import Design
from tankloop.config.digits import significant
from tankloop.config.errors import UntrustworthyError, warn
from tankloop.config.plant import Plant
from tankloop.tuner.analysis.integrators import direction, integrator_count, with_shared_integrators
from tankloop.tuner.methods.options import Options
from tankloop.tuner.optimal.default_goal import default_formulation
from tankloop.tuner.optimal.exact_figures import exact_figures
from tankloop.tuner.optimal.finish import finished
from tankloop.tuner.optimal.formulation import Formulation
from tankloop.tuner.optimal.goal import Goal
from tankloop.tuner.optimal.improve import improving_formulation, is_shape_given, reference_figures
from tankloop.tuner.optimal.structure_search import entrants, search_structures

_FINALISTS = 3
_LOST_IN_FINISHING = 0.1


def tune(plant: Plant, options: Options) -> Design:
    """The design of least error within the limits. The same input always gives the same design."""

    def prepared(given: Sequence[Plant]) -> list[Plant]:
        return [with_shared_integrators(each.in_unit(plant.time_unit)) for each in given]

    plants, plausible = prepared([plant, *options.others]), prepared(options.plausible)
    _require_one_direction(plants, "between the operating points", "Tune for each apart.")
    _require_one_direction(
        [plants[0], *plausible], "between models that fit the data", "Measure for longer."
    )
    options = replace(options, plausible=tuple(options.as_run(each) for each in plausible))
    if options.rig:
        # The limits are checked without the delay of sampling too, as a faster period shortens it.
        plants = [*map(options.rig.sampled, plants), *plants]
    # Threads only slow such small matrices, and their number would change the rounding.
    with threadpool_limits(1), np.errstate(all="ignore"):
        if options.improve:
            return _improved(plants, options.improve, options)
        formulation = default_formulation(plants, options)
        design = _search(formulation, options)
    if design is None:
        raise _out_of_reach(formulation.promise, options)
    return design.changed(origin=_limits(formulation.promise))


def _search(formulation: Formulation, options: Options) -> Design | None:
    problem = formulation.problem
    field = [
        *formulation.seeds,
        *entrants(problem, formulation.pairings, formulation.shape, options.decoupler),
    ]
    results = []
    for candidate in search_structures(problem, field, options.progress)[:_FINALISTS]:
        options.progress("rounding the design and checking its limits")
        if result := finished(formulation, candidate):
            results.append(result)
            # A winner that owed its place to a gap between frequencies loses much as it closes.
            if result.merit < candidate.merit + _LOST_IN_FINISHING:
                break
    return min(results, key=lambda result: result.merit).design if results else None


def _improved(plants: list[Plant], reference: Design, options: Options) -> Design:
    had = reference_figures(plants, reference, options.weight)
    formulation = improving_formulation(plants, reference, had, options)
    design = _search(formulation, options)
    figures = design and exact_figures(plants, design, formulation.promise)
    ratio = figures.setpoint / had.setpoint if figures else math.inf
    if ratio >= 1 and had.keep(formulation.promise) and not is_shape_given(options):
        warn("no better design was found within these limits, so the given one is kept.")
        design, ratio = reference, 1.0
    elif design is None:
        raise _out_of_reach(formulation.promise, options)
    elif ratio >= 1:
        warn(f"within these limits the best design has {ratio:.3g} times the given one's IAE.")
    return design.changed(origin=_limits(formulation.promise) | {"iae_ratio": round(ratio, 3)})


def _require_one_direction(plants: list[Plant], between: str, advice: str) -> None:
    """Integral action is stable for one sign of det G(0) alone (Grosdidier et al., 1985)."""
    if len(set(map(integrator_count, plants))) > 1:
        raise UntrustworthyError(f"the number of integrators changes {between}. {advice}")
    if len(set(map(direction, plants))) > 1:
        raise UntrustworthyError(
            f"det G(0) changes sign {between}, so no one design with integral action is stable "
            f"on all of them. {advice}"
        )


def _limits(promise: Goal) -> dict[str, float]:
    limits = {
        "ms_limit": promise.ms,
        "plausible_ms_limit": promise.plausible_ms,
        "noise_gain_limit": promise.noise_gain,
        "sigma_wt_limit": promise.robustness,
        "load_iae_limit": promise.most.load,
        "travel_limit": promise.most.travel,
    }
    return {key: significant(limit, 4) for key, limit in limits.items() if limit < math.inf}


def _out_of_reach(promise: Goal, options: Options) -> UntrustworthyError:
    mends = ["raise --travel-factor or --noise-factor" if options.improve else "raise --ms"]
    if options.noise_gain:
        mends.append("raise --noise-gain")
    if is_shape_given(options):
        mends.insert(0, "leave the pairing, decoupler and controller to the method")
    if options.others:
        mends.append("give fewer --at")
    limits = ", ".join(f"{key} = {limit:g}" for key, limit in _limits(promise).items())
    return UntrustworthyError(
        f"no stable design was found within {limits}. You could {', or '.join(mends)}."
    )
