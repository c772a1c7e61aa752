"""A linear plant from a log."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from tankloop.config.files import PathLike, dumps
from tankloop.config.logs import LogSource
from tankloop.config.logs.log import Key
from tankloop.config.plant import Plant
from tankloop.reporting.fit_destination import Destination
from tankloop.reporting.fit_plot import fit_figure
from tankloop.tuner.identification import Parameter
from tankloop.tuner.identification.from_log.options import Keys, LogOptions
from tankloop.tuner.identification.from_log.plant import plant_from_log
from tankloop.tuner.identification.review import Trace
from tankloop.tuner.option_values import Numbers

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Identification:
    plant: Plant  # in seconds
    parameters: tuple[Parameter, ...]
    fit: Trace
    validation: Trace | None
    notes: tuple[str, ...]  # what the data leave open, in plain words
    path: Path | None

    def plot(self) -> "Figure":
        """The model against the data."""
        return fit_figure(self.fit, self.validation)

    def __repr__(self) -> str:
        rows, columns = self.plant.shape
        return (
            f"<Identification: a {rows} × {columns} plant from {self.fit.source}, "
            f"RMSE {self.fit.summary}; doubts: {len(self.plant.doubts)}>"
        )


def identify(
    log: LogSource,
    out: PathLike | None = None,
    *,
    inputs: Keys = (),
    outputs: Keys = (),
    setpoints: Keys = (),
    time: Key | None = None,
    period: float | None = None,
    time_unit: str | None = None,
    before: Numbers | None = None,
    span: Sequence[float] | None = None,
    input_range: Sequence[float] | Sequence[Sequence[float]] | None = None,
    start: str | None = None,
    order: int | None = None,
    at: Numbers | None = None,
    validate: LogSource | None = None,
    validate_inputs: Keys = (),
    validate_outputs: Keys = (),
    encoding: str | None = None,
    decimal: str | None = None,
    dates: str | None = None,
    plot: PathLike | None = None,
    overwrite: bool = False,
) -> Identification:
    """Fit transfer functions to a log, and save them in `out`.

    A log is a run folder, a file, a DataFrame or a mapping of names to arrays. Columns go by name,
    or by number from 1. A model that the inputs do not explain, or that fails on the second
    record, raises `UntrustworthyError`.
    """
    options = LogOptions.among(locals())
    destination = Destination(out, plot, overwrite, [log, validate])
    plant, parameters, review = plant_from_log(options, start, order, at)
    destination.accept(review)
    destination.write(dumps(plant, "\n".join(review.notes)))
    return Identification(
        plant, parameters, review.fit, review.validation, review.notes, destination.out
    )
