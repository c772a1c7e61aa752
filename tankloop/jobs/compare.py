"""The tuning methods, and any designs of the user's, side by side on one plant."""

from collections.abc import Callable, Sequence
from typing import Any

from tankloop.assembly.comparison import entries_for, method_names
from tankloop.config.design import Design
from tankloop.config.errors import InputError
from tankloop.config.files import PathLike
from tankloop.config.plant import Plant
from tankloop.config.profile import Profile
from tankloop.config.transfer import Transfer
from tankloop.runtime.simulated_trials import rehearse
from tankloop.tuner.analysis.frequency import as_weight
from tankloop.tuner.comparison import Comparison, comparison
from tankloop.tuner.linear_models import Levels, target_of
from tankloop.tuner.methods.options import Options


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
    models, given = entries_for(target_of(target), at, designs)
    names = method_names(methods)
    if not names and not given:
        raise InputError("there is nothing to compare. Name a design, or some --methods.")
    options = Options(ms=ms, rig=models.rig, rehearse=rehearse)
    return comparison(models, given, names, options, as_weight(weight), steps, end, progress)
