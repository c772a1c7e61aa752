"""The pages of `analyze` and `compare`."""

from collections.abc import Iterable

from tankloop.config.design import Design
from tankloop.config.plant import Plant
from tankloop.config.wording import number
from tankloop.reporting.analyses.frequency_charts import (
    interaction_chart,
    mu_chart,
    robustness_chart,
)
from tankloop.reporting.analyses.response_charts import ChartedDesign, response_charts
from tankloop.reporting.analyses.text import (
    Part,
    comparison_parts,
    plant_parts,
    robustness_parts,
    score_parts,
)
from tankloop.reporting.design_tables import design_blocks, matrix_table
from tankloop.reporting.figures.sheet import series
from tankloop.reporting.markup import Html, note, notice, side_by_side, table, tag, tiles
from tankloop.reporting.page import Block, Page
from tankloop.tuner.analysis.verdict import Rating
from tankloop.tuner.comparison import Comparison
from tankloop.tuner.design_analysis import Analysis

_LABELS = ("LINEAR MODEL",)
_TONES = {"robust": "good", "adequate": "caution", "fragile": "alarm", "unstable": "alarm"}


def rendered(parts: Iterable[Part]) -> Html:
    return side_by_side(
        tag("p", part) if isinstance(part, str) else table(part.headers, part.rows)
        for part in parts
    )


def verdict(text: str, rating: Rating | None) -> Html:
    headline, _, rest = text.partition("\n")
    return notice(headline, rest, tone=_TONES.get(rating or "", ""))


def analysis_page(analysis: Analysis) -> Page:
    model, design, unit = analysis.model, analysis.design, analysis.time_unit
    opening = [verdict(analysis.verdict, analysis.rating)]
    sections: dict[str, list[Block]] = {}
    if (robustness := analysis.robustness) and (scores := analysis.scores):
        label = design.name if design and design.name else "design"
        only = [ChartedDesign(label, series(0), scores, robustness.curves)]
        headlines = {
            "Ms": robustness.peaks.ms,
            "μ at the outputs": robustness.output_mu.upper,
            "Noise gain": robustness.peaks.noise_gain,
            "Set-point IAE": scores.iae,
            "Load IAE": scores.load_iae,
            "Travel": scores.travel,
        }
        opening.append(tiles((name, number(value, 3)) for name, value in headlines.items()))
        sections["Step responses"] = [
            *response_charts(model, only),
            rendered(score_parts(analysis)),
        ]
        sections["Robustness"] = [
            robustness_chart(only, unit),
            mu_chart(robustness, unit),
            rendered(robustness_parts(analysis)),
        ]
    sections["Plant"] = [*_model(model), rendered(plant_parts(analysis))]
    if min(model.shape) > 1 and analysis.plant.interaction.dynamic_rga is not None:
        sections["Plant"].append(interaction_chart(analysis.plant, unit))
    sections["Design"] = _design(design, model) if design else []
    return Page(analysis.name or "Plant", _subtitle("Analysis", model), _LABELS, opening, sections)


def comparison_page(comparison: Comparison) -> Page:
    model = comparison.model
    scored = [(e.name, e.curves, e.scores) for e in comparison.entries if e.scores]
    candidates = [
        ChartedDesign(name, series(index), scores, curves)
        for index, (name, curves, scores) in enumerate(scored)
    ]
    has_curves = any(each.curves for each in candidates)
    designs: list[Block] = []
    for entry in comparison.entries:
        if entry.design:
            designs += [tag("h3", entry.name), *_design(entry.design, model)]
    sections: dict[str, list[Block]] = {
        "Scores": [rendered(comparison_parts(comparison))],
        "Step responses": [*response_charts(model, candidates)],
        "Robustness": [robustness_chart(candidates, comparison.time_unit)] if has_curves else [],
        "Plant": _model(model),
        "Designs": designs,
    }
    opening = [tag("p", comparison.verdict, class_="notice")]
    title = comparison.name or "Plant"
    return Page(title, _subtitle("Comparison", model), _LABELS, opening, sections)


def _subtitle(kind: str, model: Plant) -> str:
    return f"{kind} · times in {model.time_unit}, frequencies in rad/{model.time_unit}"


def _model(model: Plant) -> list[Block]:
    blocks: list[Block] = [matrix_table("G(s)", model.g, model.output_names, model.input_names)]
    if point := model.operating_point:
        outputs, inputs = (
            ", ".join(map(number, values)) for values in (point.outputs, point.inputs)
        )
        blocks.append(note(f"Around the outputs {outputs} and the inputs {inputs}."))
    return blocks


def _design(design: Design, model: Plant) -> list[Block]:
    return list(design_blocks(design, model.output_names, model.input_names))
