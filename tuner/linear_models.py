"""From a plant, or a rig and its levels, to the linear models that are tuned and analysed."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

from tankloop.config.design import Design
from tankloop.config.errors import InputError, warn
from tankloop.config.files import PathLike, load_target
from tankloop.config.hydraulics.trim import linearise
from tankloop.config.plant import Plant
from tankloop.config.profile import Profile
from tankloop.tuner.analysis.tunable import require_tunable
from tankloop.tuner.conversion import from_control
from tankloop.tuner.rig_facts import RigFacts, rig_facts, sampled

Levels = Sequence[float] | Sequence[Sequence[float]]


@dataclass(frozen=True)
class LinearModels:
    plant: Plant  # at the first operating point
    others: tuple[Plant, ...] = ()  # at the further ones
    rig: RigFacts | None = None
    period: float | None = None  # of a rig's sampling, in the plant's time unit

    @property
    def as_run(self) -> Plant:
        """With the sampling as a delay."""
        return sampled(self.plant, self.period) if self.period else self.plant


def own_model(design: Design) -> LinearModels:
    """What a design was made for. Every Ms that is quoted for the design alone is on this."""
    if design.model is None:
        raise InputError("the design has no [model] of its own. Name a plant before it.")
    return LinearModels(design.model, period=design.in_unit(design.model.time_unit).period)


def target_of(source: Any) -> Profile | Plant:
    """A rig profile or a plant: itself, from a file, or from a python-control system."""
    return from_control(source) if hasattr(source, "ninputs") else load_target(source)


def linear_models(target: Profile | Plant | PathLike, at: Levels | None = None) -> LinearModels:
    """`at` is one level per controlled sensor, or several such sets. Only a rig takes it."""
    loaded = target_of(target)
    points = _points(at)
    if isinstance(loaded, Plant):
        if points:
            raise InputError(
                "--at is for a rig profile. A plant is already linear, so leave it out."
            )
        for doubt in loaded.doubts:
            warn(doubt)
        return LinearModels(loaded)
    loaded.require_twin()
    if not points:
        names = ",".join(sensor.name for sensor in loaded.controlled)
        raise InputError(f"a rig behaves differently at each level. Give --at {names} as numbers.")
    first, *others = (linearise(loaded, point) for point in points)
    return LinearModels(first, tuple(others), rig_facts(loaded), loaded.period)


def models_for(
    target: Profile | Plant | PathLike, at: Levels | None, designs: Sequence[Design]
) -> LinearModels:
    """A plant, or a rig at one set of levels, which a design's operating point may supply."""
    loaded = target_of(target)
    if isinstance(loaded, Profile):
        for design in designs:
            design.require_fits(len(loaded.controlled), len(loaded.driven), "the rig")
        points = (design.operating_point for design in designs)
        at = next((point.outputs for point in points if point), None) if at is None else at
    elif designs and loaded.shape[0] != loaded.shape[1]:
        require_tunable(loaded)
    models = linear_models(loaded, at)
    if models.others:
        raise InputError("--at takes one set of levels here. Run the command once for each.")
    for design in designs:
        if not models.rig and design.model and design.model.g == models.plant.g:
            return replace(models, period=own_model(design).period)
    return models


def _points(at: Any) -> list[tuple[float, ...]]:
    if at is None:
        return []
    try:
        entries: list[Any] = [at] if isinstance(at, Real) else list(at)
        if entries and isinstance(entries[0], Real):
            entries = [entries]
        if any(isinstance(entry, str) for entry in entries):
            raise ValueError
        return [tuple(map(float, entry)) for entry in entries]
    except (TypeError, ValueError):
        raise InputError(f"at takes levels such as (14, 11), not {at!r}.") from None
