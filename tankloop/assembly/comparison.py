"""What `compare` sets side by side: methods by name, designs, and controllers to simulate."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from tankloop.config.design import Design
from tankloop.config.errors import InputError
from tankloop.config.plant import Plant
from tankloop.config.profile import Profile
from tankloop.config.value import keyword
from tankloop.rig.simulated.linear import profile_of
from tankloop.runtime.own_controller.source import Control, load_control
from tankloop.runtime.own_controller.step_test import StepTest
from tankloop.tuner.comparison import Entry
from tankloop.tuner.linear_models import Levels, LinearModels, models_for
from tankloop.tuner.methods import METHODS
from tankloop.tuner.sampling_period import default_period
from tankloop.tuner.simulated_scores import model_to_simulate, plant_timing


def method_names(methods: Sequence[str] | None) -> list[str]:
    if methods is None:
        return list(METHODS)
    try:
        named = [methods] if isinstance(methods, str) else methods
        return list(dict.fromkeys(keyword(name, METHODS) for name in named))
    except InputError as error:
        raise InputError(f"--methods {error}") from None


def entries_for(
    target: Profile | Plant, at: Levels | None, sources: Sequence[Any]
) -> tuple[LinearModels, list[Entry]]:
    """The models to score on, and an entry for each design or controller that was named."""
    controls = [load_control(source) for source in sources]
    models = models_for(target, at, [each for each in controls if isinstance(each, Design)])
    return models, [
        _entry(control, source, number, target, models)
        for number, (control, source) in enumerate(zip(controls, sources, strict=True), 1)
    ]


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
