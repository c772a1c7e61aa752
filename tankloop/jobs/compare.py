"""The tuning methods, and any designs of the user's, side by side on one plant."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from tankloop.config.design import Design
from tankloop.config.errors import InputError
from tankloop.config.files import PathLike
from tankloop.config.plant import Plant
from tankloop.config.profile import Profile
from tankloop.config.transfer import Transfer
from tankloop.config.value import keyword
from tankloop.rig.simulated.linear import profile_of
from tankloop.runtime.own_controller.source import Control, load_control
from tankloop.runtime.own_controller.step_test import StepTest
from tankloop.runtime.simulated_trials import rehearse
from tankloop.tuner.analysis.frequency import as_weight
from tankloop.tuner.comparison import Comparison, Entry, comparison
from tankloop.tuner.linear_models import Levels, LinearModels, models_for, target_of
from tankloop.tuner.methods import METHODS
from tankloop.tuner.methods.options import Options
from tankloop.tuner.sampling_period import default_period
from tankloop.tuner.simulated_scores import model_to_simulate, plant_timing


def compare(
    target: Profile | Plant | PathLike,
    *designs: Design | PathLike | Any,
    at: Levels | None = None,
    ms: float | None = None,
    methods: Sequence[str] | None = None,
    weight: Transfer | str | float | None = None,
    steps: Sequence[float] | None = None,
    end: float | None = None,
    progress: Callable[[str], None] | None = None,
) -> Comparison:
    """Tune with every method, or with `methods`, and score the results beside `designs`.

    With `ms` each method is tuned to that peak sensitivity; the designs given stay as they are.
    A controller of your own may stand among them, as in `run`.
    """
    rig, controls = target_of(target), [load_control(source) for source in designs]
    models = models_for(rig, at, [each for each in controls if isinstance(each, Design)])
    given = [
        _entry(control, source, number, rig, models)
        for number, (control, source) in enumerate(zip(controls, designs, strict=True), 1)
    ]
    names = _method_names(methods)
    if not names and not given:
        raise InputError("there is nothing to compare. Name a design, or some --methods.")
    options = Options(ms=ms, rig=models.rig, rehearse=rehearse)
    return comparison(models, given, names, options, as_weight(weight), steps, end, progress)


def _method_names(methods: Sequence[str] | None) -> list[str]:
    if methods is None:
        return list(METHODS)
    try:
        named = [methods] if isinstance(methods, str) else methods
        return list(dict.fromkeys(keyword(name, METHODS) for name in named))
    except InputError as error:
        raise InputError(f"--methods {error}") from None


def _entry(
    control: Control, source: Any, number: int, target: Profile | Plant, models: LinearModels
) -> Entry:
    if control is None:
        raise InputError("open loop follows no set point, so there is nothing to compare.")
    if isinstance(control, Design):
        name = (control.name or f"design {number}") if source is control else str(Path(source))
        return Entry(name, design=control)
    plant = model_to_simulate(target, models)
    if isinstance(target, Plant):
        period = default_period(plant, None, plant_timing(plant.in_unit("s"), None, None).end)
        target = profile_of(plant, period)
    control.repeatable().build(target)  # refuses what cannot be created, before any long work
    return Entry(control.name, simulate=StepTest(control, target, plant))
