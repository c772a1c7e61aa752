"""Shiu and Hwang's relay tests, carried out on a simulation of the plant."""

import math
from collections.abc import Callable

import numpy as np

from tankloop.config.arrays import Floats
from tankloop.config.design import Design
from tankloop.config.plant import Plant
from tankloop.config.trial import Plan, Result
from tankloop.config.value import SECONDS_IN
from tankloop.tuner.analysis import is_stable
from tankloop.tuner.analysis.variations import integrity
from tankloop.tuner.methods.ms_target import quickest_within_ms, with_notes
from tankloop.tuner.methods.options import Options
from tankloop.tuner.methods.paired import Paired, pair
from tankloop.tuner.methods.sequential.plan import Sequenced, sequential_plan
from tankloop.tuner.methods.sequential.rules import scaled
from tankloop.tuner.methods.ultimate import ultimate_point
from tankloop.tuner.test_conditions import Conditions

_SAMPLES_PER_CYCLE = 200
_MOST_SAMPLES = 20_000  # in the plant's slowest time constant
_DIVERGED = 1e3  # times the most that the relays together could move an output
_HYSTERESIS = 0.05  # of a relay's steady effect, for a loop that would chatter without any


def tune(plant: Plant, options: Options) -> Design:
    assert options.rehearse, "relay tests need a loop to run in"
    run = options.as_run(plant)
    tested = run.in_unit("s").changed(operating_point=None)
    conditions = conditions_for(pair(tested, options))
    plan = sequential_plan(
        conditions,
        decoupler=options.decoupler or "forward",
        controller=options.controller or "pi",
        cancel=options.cancel,
        at_rest=True,
    )
    found: Sequenced = options.rehearse(
        _narrated(plan, options.progress), tested, conditions.period
    )
    design = found.design.in_unit(plant.time_unit)
    if options.ms:
        design = _to_ms(design, plant, options)
    models = found.plant.in_unit(plant.time_unit).g
    facts: dict[str, object] = {
        "ultimate_frequency": [w * SECONDS_IN[plant.time_unit] for w in found.ultimate_frequencies],
        "models": [[str(model.rounded(4)) for model in row] for row in models],
    }
    return with_notes(design.changed(origin=design.origin | facts), *_integrity_notes(run, design))


def conditions_for(paired: Paired) -> Conditions:
    """Ideal conditions for a plant in seconds: at rest, with no noise and no limits."""
    plant, size = paired.plant, paired.size
    points = [ultimate_point(paired.g[i][i], plant) for i in range(size)]
    quickest = max(
        point.frequency if point else 2 / _HYSTERESIS / paired.lag(i)
        for i, point in enumerate(points)
    )
    time_scale = max(
        element.longest_delay + float(np.sum(-1 / element.poles.real))
        for row in plant.g
        for element in row
    )
    gains = np.array([[element.dc_gain for element in row] for row in paired.g])
    amplitudes = 1 / np.diag(gains)
    zeros = (0.0,) * size
    period = max(math.tau / quickest / _SAMPLES_PER_CYCLE, time_scale / _MOST_SAMPLES)
    return Conditions(
        period=period,
        levels=zeros,
        inputs=zeros,
        ranges=((-math.inf, math.inf),) * size,
        fence=tuple((-far, far) for far in (_DIVERGED * abs(gains) @ abs(amplitudes)).tolist()),
        noise=zeros,
        hysteresis=tuple(0.0 if point else _HYSTERESIS for point in points),
        swing=(1.0,) * size,
        pairing=tuple(number - 1 for number in paired.pairing),
        amplitudes=tuple(amplitudes.tolist()),
        time_scale=max(time_scale, _SAMPLES_PER_CYCLE * period / 10),
    )


def _narrated(plan: Plan[Result], progress: Callable[[str], None]) -> Plan[Result]:
    trial = next(plan)
    while True:
        progress(trial.phase)
        try:
            trial = plan.send((yield trial))
        except StopIteration as stop:
            result: Result = stop.value
            return result


def _to_ms(design: Design, plant: Plant, options: Options) -> Design:
    """The rules have no knob, so each loop's gain is divided by a factor."""

    def detuned(factors: Floats) -> Design:
        loops = list(map(scaled, design.loops, (1 / factors).tolist()))
        return design.changed(loops=loops, origin=design.origin | {"detuning": factors.tolist()})

    return quickest_within_ms(detuned, [1.0] * design.size, plant, options)


def _integrity_notes(plant: Plant, design: Design) -> list[str]:
    if not is_stable(plant, design):
        return []
    return [
        f"The design is unstable with the loop of {each.output} open."
        for each in integrity(plant, design)
        if not each.loop_open
    ]
