"""A run's design on the best model that its folder holds."""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from tankloop.config.design import Design
from tankloop.config.errors import InputError, TankloopError, TankloopWarning
from tankloop.config.plant import Plant
from tankloop.config.profile import Profile
from tankloop.config.value import SECONDS_IN, TimeUnit
from tankloop.config.wording import quantity, sentence
from tankloop.reporting.findings import robustness_parts
from tankloop.reporting.findings_pages import rendered, verdict
from tankloop.reporting.folder import Folder
from tankloop.reporting.frequency_charts import robustness_chart
from tankloop.reporting.markup import Html, note
from tankloop.reporting.overlay import Overlay
from tankloop.reporting.page import Block
from tankloop.reporting.response_charts import ChartedDesign
from tankloop.tuner.design_analysis import Analysis, analysis_of
from tankloop.tuner.linear_models import Levels, models_for
from tankloop.tuner.methods.options import RigFacts

_SAMPLING = "period of delay for the sampling"


@dataclass(frozen=True)
class Appraisal:
    """`basis` names the model or, without an analysis, says why there is none."""

    basis: str
    analysis: Analysis | None = None


def appraise(folder: Folder) -> Appraisal:
    if folder.design is None:
        return Appraisal("")
    # A doubt about the model belongs on the page, beside the figures that it concerns.
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always", TankloopWarning)
        try:
            basis, analysis = _on_its_model(folder, folder.design)
        except TankloopError as error:
            return Appraisal(f"Robustness is not shown: {sentence(str(error))}")
    doubts = [str(each.message) for each in raised if each.category is TankloopWarning]
    cautions = "".join(f" Caution: {sentence(doubt)}" for doubt in doubts)
    return Appraisal(f"Worked out on {basis}.{cautions}", analysis)


def _on_its_model(folder: Folder, design: Design) -> tuple[str, Analysis]:
    period = folder.signals.period
    if folder.plant and folder.is_autotune:
        basis = f"the model that this autotune found, with one {_SAMPLING}"
        analysis = _analysis(_delayed(folder.plant, period), design)
    elif folder.plant:
        basis = f"the plant that was simulated, with half a {_SAMPLING}"
        analysis = _analysis(_delayed(folder.plant, period / 2), design)
    elif folder.rig and folder.rig.twin:
        levels, whence = _levels(folder, design)
        units = (sensor.unit for sensor in folder.rig.controlled)
        at = ", ".join(map(quantity, levels, units))
        basis = f"the rig's twin, linearised at {at} ({whence}), with one {_SAMPLING}"
        if folder.origin != "SIMULATION":
            basis += ". It holds for the hardware only as far as the twin matches it"
        analysis = _analysis(folder.rig, design, levels)
    else:
        raise InputError(
            "the folder holds neither a plant nor a rig with a twin. "
            "`tankloop analyze PLANT DESIGN --report FILE` shows it on a model of yours."
        )
    return basis, analysis


def _analysis(target: Plant | Profile, design: Design, at: Levels | None = None) -> Analysis:
    return analysis_of(models_for(target, at, [design]), design)


def _delayed(plant: Plant, seconds: float) -> Plant:
    return RigFacts(seconds / SECONDS_IN[plant.time_unit], (), (), ()).sampled(plant)


def _levels(folder: Folder, design: Design) -> tuple[tuple[float, ...], str]:
    if design.operating_point:
        return design.operating_point.outputs, "the design's operating point"
    setpoints = np.transpose([folder.record[f"{s.name}_sp"] for s in folder.signals.controlled])
    known = setpoints[np.isfinite(setpoints).all(axis=1)]
    if not len(known):
        raise InputError("neither the design nor the record gives levels to linearise the twin at.")
    return tuple(np.quantile(known, 0.5, axis=0, method="lower").tolist()), "the median set points"


def robustness_blocks(overlay: Overlay, appraisals: Mapping[Folder, Appraisal]) -> Iterator[Block]:
    analyses = {f: each.analysis for f, each in appraisals.items() if each.analysis}
    unit: TimeUnit = next((analysis.time_unit for analysis in analyses.values()), "s")
    candidates = [
        ChartedDesign(
            folder.label,
            overlay.style(folder),
            analysis.scores,
            analysis.robustness.curves,
            SECONDS_IN[unit] / SECONDS_IN[analysis.time_unit],
        )
        for folder, analysis in analyses.items()
        if analysis.robustness and analysis.scores
    ]
    if candidates:
        yield robustness_chart(candidates, unit)

    def findings(folder: Folder) -> Iterator[Html]:
        basis, analysis = appraisals[folder].basis, appraisals[folder].analysis
        if analysis is None:
            yield from [note(basis)] if basis else []
            return
        own = analysis.time_unit
        yield note(f"{basis} Times are in {own}, and frequencies in rad/{own}.")
        yield verdict(analysis.verdict, analysis.rating)
        yield rendered(robustness_parts(analysis))

    yield from overlay.each(findings)
