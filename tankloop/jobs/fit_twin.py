"""A twin's physical parameters from a log, written into a copy of the rig's profile."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from tankloop.config.edit import edited
from tankloop.config.files import PathLike, load, source_text
from tankloop.config.logs import LogSource
from tankloop.config.logs.log import Key
from tankloop.config.profile import Profile
from tankloop.reporting.fit_destination import Destination
from tankloop.reporting.fit_plot import fit_figure
from tankloop.rig.simulated.replay import Replay
from tankloop.tuner.identification.from_log.options import Keys, LogOptions
from tankloop.tuner.identification.from_log.twin import stamped, twin_from_log
from tankloop.tuner.identification.review import Trace
from tankloop.tuner.identification.twin import TwinParameter
from tankloop.tuner.option_values import Numbers

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class TwinFit:
    profile: Profile = field(repr=False)
    parameters: tuple[TwinParameter, ...]
    fit: Trace
    validation: Trace | None
    notes: tuple[str, ...]  # what the data leave open, in plain words
    path: Path | None

    def plot(self) -> "Figure":
        """The twin against the data."""
        return fit_figure(self.fit, self.validation)

    def __repr__(self) -> str:
        return (
            f"<TwinFit: {len(self.parameters)} parameters from {self.fit.source}, "
            f"RMSE {self.fit.summary}; notes: {len(self.notes)}>"
        )


def fit_twin(
    log: LogSource,
    rig: Profile | PathLike,
    out: PathLike | None = None,
    *,
    inputs: Keys = (),
    outputs: Keys = (),
    time: Key | None = None,
    period: float | None = None,
    time_unit: str | None = None,
    before: Numbers | None = None,
    span: Sequence[float] | None = None,
    keep: str | Sequence[str] = (),
    free: str | Sequence[str] = (),
    validate: LogSource | None = None,
    validate_inputs: Keys = (),
    validate_outputs: Keys = (),
    encoding: str | None = None,
    decimal: str | None = None,
    dates: str | None = None,
    plot: PathLike | None = None,
    overwrite: bool = False,
    progress: Callable[[str], None] = lambda message: None,
) -> TwinFit:
    """Fit the rig's twin to a log, and save the profile in `out` with its comments kept.

    Columns that bear the profile's names are found by them; others go in the profile's order.
    `keep` and `free` take words of parameters' names, such as "tank.area" or "pump1".
    """
    options = LogOptions.among(locals())
    destination = Destination(out, plot, overwrite, [log, validate])
    profile = load(rig, Profile)
    fitted, parameters, review = twin_from_log(options, profile, Replay, keep, free, progress)
    destination.accept(review)
    if destination.out:
        destination.write(stamped(edited(source_text(rig), fitted), review.fit))
    return TwinFit(fitted, parameters, review.fit, review.validation, review.notes, destination.out)
