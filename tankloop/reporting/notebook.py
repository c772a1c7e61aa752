"""Single figures for a notebook. They are those of the reports."""

from matplotlib.figure import Figure

from tankloop.config.profile import Profile
from tankloop.config.record import Record
from tankloop.reporting.analyses.response_charts import (
    STAMP,
    ChartedDesign,
    open_loop_figure,
    step_figure,
)
from tankloop.reporting.figures.sheet import house_style, series
from tankloop.reporting.runs.folder import folder_of
from tankloop.reporting.runs.overlay import Overlay
from tankloop.reporting.runs.signal_charts import whole_record
from tankloop.tuner.design_analysis import Analysis


def record_figure(record: Record, profile: Profile | None = None) -> Figure:
    """Levels, set points and actuators over a whole record. A profile adds units and trips."""
    overlay = Overlay((folder_of(record, profile),))
    with house_style():
        return whole_record(overlay, overlay.channels, "signals").figure


def analysis_figure(analysis: Analysis) -> Figure:
    with house_style():
        if not (analysis.robustness and analysis.scores and analysis.design):
            stamp = f"{STAMP}: THE DESIGN IS UNSTABLE" if analysis.design else STAMP
            return open_loop_figure(analysis.model, stamp)
        label = analysis.design.name or "design"
        only = ChartedDesign(label, series(0), analysis.scores)
        return step_figure(analysis.model, [only], range(analysis.design.size), is_load=False)
