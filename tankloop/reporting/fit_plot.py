"""A picture of a model against the records that it was fitted to and validated on."""

from pathlib import Path
from typing import TYPE_CHECKING

from tankloop.config.errors import InputError
from tankloop.config.text import require_free
from tankloop.palette import BLUE, MUTED, RULE, series_colour
from tankloop.tuner.identification.review import Trace

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FORMATS = (".png", ".svg", ".pdf")
_MOST_POINTS = 5000


def require_picture(path: Path, *, overwrite: bool) -> None:
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"{path}: --plot takes a name that ends in {', '.join(_FORMATS)}.")
    require_free(path, overwrite=overwrite)


def fit_figure(fit: Trace, validation: Trace | None) -> "Figure":
    """A column for each record, with a panel for each output and one for the inputs."""
    import matplotlib
    from matplotlib.figure import Figure

    traces = [fit, validation] if validation else [fit]
    rows = len(traces[0].figures) + 1
    with matplotlib.rc_context({"text.parse_math": False, "axes.grid": True, "grid.color": RULE}):
        figure = Figure(figsize=(3 + 5 * len(traces), 1 + 2.1 * rows), layout="constrained")
        panels = figure.subplots(rows, len(traces), sharex="col", squeeze=False)
        for column, trace, use in zip(panels.T, traces, ("Fit", "Validation"), strict=False):
            shown = slice(None, None, -(-trace.rows // _MOST_POINTS))
            time = trace.time[shown]
            for index, (panel, each) in enumerate(zip(column, trace.figures, strict=False)):
                panel.plot(time, trace.measured[shown, index], ".", ms=2.5, c=MUTED, alpha=0.5)
                panel.plot(time, trace.predicted[shown, index], c=BLUE)
                panel.legend(["measured", f"model, RMSE {each.rmse:.3g}"])
                panel.set_ylabel(each.output)
            for index, values in enumerate(trace.inputs[shown].T):
                column[-1].step(time, values, where="post", c=series_colour(index + 1))
            column[-1].legend(trace.input_names)
            column[-1].set(xlabel="time (s)", ylabel="inputs")
            column[0].set_title(f"{use}: {Path(trace.source).name}", loc="left")
    return figure


def save_plot(path: Path, figure: "Figure") -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        figure.savefig(path, dpi=110)
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {error.strerror}.") from None
