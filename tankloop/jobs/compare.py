"""The tuning methods, and any designs of the user's, side by side on one plant."""

from collections.abc import Callable, Sequence
from pathlib import Path

from tankloop.config.design import Design
from tankloop.config.errors import (
    InputError,
)
from tankloop.config.files import PathLike, load
from tankloop.config.plant import Plant
from tankloop.config.profile import Profile
from tankloop.config.transfer import Transfer
from tankloop.config.value import keyword
from tankloop.runtime.simulated_trials import rehearse
from tankloop.tuner.analysis.frequency import as_weight
from tankloop.tuner.comparison import Comparison, Entry, comparison
from tankloop.tuner.linear_models import Levels, models_for
from tankloop.tuner.methods import METHODS
from tankloop.tuner.methods.options import Options


def compare(
    target: Profile | Plant | PathLike,
    *designs: Design | PathLike,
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
    """
    given = [_given(source, number) for number, source in enumerate(designs, 1)]
    models = models_for(target, at, [entry.design for entry in given if entry.design])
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


def _given(source: Design | PathLike, number: int) -> Entry:
    design = load(source, Design)
    name = (design.name or f"design {number}") if isinstance(source, Design) else str(Path(source))
    return Entry(name, design=design)
