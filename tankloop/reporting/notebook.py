"""Single figures for a notebook. They are those of the reports."""

import numpy as np
from matplotlib.figure import Figure

from tankloop.config.plant import Plant
from tankloop.config.profile import Profile
from tankloop.config.record import Record
from tankloop.config.value import SECONDS_IN
from tankloop.config.wording import headed
from tankloop.reporting.analyses.response_charts import STAMP, ChartedDesign, step_figure
from tankloop.reporting.figures.sheet import house_style, name_axis, series, sheet, trace
from tankloop.reporting.runs.folder import folder_of
from tankloop.reporting.runs.overlay import Overlay
from tankloop.reporting.runs.signal_charts import whole_record
from tankloop.rig.simulated.linear import LinearRig
from tankloop.tuner.analysis.elements import corners, flat, longest_delay
from tankloop.tuner.design_analysis import Analysis

_TIME_CONSTANTS, _POINTS = 5, 500


def record_figure(record: Record, profile: Profile | None = None) -> Figure:
    """Levels, set points and actuators over a whole record. A profile adds units and trips."""
    overlay = Overlay((folder_of(record, profile),))
    with house_style():
        return whole_record(overlay, overlay.channels, "signals").figure


def analysis_figure(analysis: Analysis) -> Figure:
    with house_style():
        if not (analysis.robustness and analysis.scores and analysis.design):
            return _open_loop_steps(analysis.model)
        label = analysis.design.name or "design"
        only = ChartedDesign(label, series(0), analysis.scores)
        return step_figure(analysis.model, [only], range(analysis.design.size), is_load=False)


def _open_loop_steps(plant: Plant) -> Figure:
    rows, columns = plant.shape
    elements = list(flat(plant.g))
    end = _TIME_CONSTANTS / min(corners(elements), default=1.0) + longest_delay(elements)
    time, seconds = np.linspace(0, end, _POINTS + 1), SECONDS_IN[plant.time_unit]
    figure, grid = sheet([max(3.0 / rows, 0.8)] * rows, columns, [], stamp=STAMP, titled=True)
    for step, column, name in zip(
        np.eye(columns), zip(*grid, strict=True), plant.input_names, strict=True
    ):
        rig = LinearRig(plant.changed(operating_point=None), seconds * end / _POINTS)
        rig.write(step.tolist())
        outputs = np.array([rig.read(moment * seconds) for moment in time])
        for axes, values in zip(column, outputs.T, strict=True):
            trace(axes, time, values, series(0))
        column[0].set_title(f"Step on {name}, in open loop")
        column[-1].set_xlabel(headed("time", plant.time_unit))
    for row, name in zip(grid, plant.output_names, strict=True):
        name_axis(row[0], name)
    return figure
