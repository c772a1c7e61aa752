"""The robustness of each run's design, on the model that its appraisal names."""

from collections.abc import Iterator, Mapping

from tankloop.config.value import SECONDS_IN, TimeUnit
from tankloop.reporting.analyses.frequency_charts import robustness_chart
from tankloop.reporting.analyses.pages import rendered, verdict
from tankloop.reporting.analyses.response_charts import ChartedDesign
from tankloop.reporting.analyses.text import robustness_parts, units_text
from tankloop.reporting.markup import Html, note
from tankloop.reporting.page import Block
from tankloop.reporting.runs.appraisal import Appraisal
from tankloop.reporting.runs.folder import Folder
from tankloop.reporting.runs.overlay import Overlay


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
        yield note(f"{basis} {units_text(analysis.time_unit)}")
        # Green would vouch for a model that this run has contradicted.
        is_belied = appraisals[folder].cautions and analysis.rating == "robust"
        yield verdict(analysis.verdict, None if is_belied else analysis.rating)
        yield rendered(robustness_parts(analysis))

    yield from overlay.each(findings)
