"""The page of one run folder, or of several overlaid."""

from collections.abc import Iterator, Sequence

from tankloop.config.record import CONTROLLER
from tankloop.config.wording import counted
from tankloop.reporting.design_tables import design_blocks
from tankloop.reporting.markup import Html, note, notice, tag
from tankloop.reporting.page import Block, Page
from tankloop.reporting.runs.appraisal import appraise
from tankloop.reporting.runs.autotune_evidence import evidence_blocks
from tankloop.reporting.runs.event_table import event_blocks
from tankloop.reporting.runs.folder import Folder
from tankloop.reporting.runs.opening import opening
from tankloop.reporting.runs.overlay import Overlay
from tankloop.reporting.runs.robustness import robustness_blocks
from tankloop.reporting.runs.score_tables import score_blocks
from tankloop.reporting.runs.signal_charts import signal_charts
from tankloop.reporting.runs.step_charts import step_charts
from tankloop.reporting.runs.timing_table import timing_blocks


def run_page(folders: Sequence[Folder]) -> Page:
    appraisals = {folder: appraise(folder) for folder in folders}
    predictions = {f: each.prediction for f, each in appraisals.items() if each.prediction}
    overlay = Overlay(tuple(folders), predictions)
    has_samples = any(len(folder.record.time) for folder in folders)
    sections: dict[str, list[Block]] = {
        "Signals": list(signal_charts(overlay)) if has_samples else [],
        "Scores": [*step_charts(overlay), *score_blocks(overlay)],
        "Autotune": list(_autotunes(overlay)),
        "Design": list(overlay.each(_design)),
        "Controller": list(overlay.each(_own_controller)),
        "Robustness": list(robustness_blocks(overlay, appraisals)),
        "Events": list(overlay.each(event_blocks)),
        "Timing": list(timing_blocks(overlay)),
    }
    rigs = {str(folder.summary.get("rig") or folder.label): None for folder in folders}
    return Page(
        " and ".join(rigs),
        _subtitle(folders[0]) if overlay.is_single else f"{len(folders)} records overlaid",
        overlay.origins,
        list(opening(overlay, appraisals)),
        sections,
    )


def _subtitle(folder: Folder) -> str:
    summary = folder.summary
    parts = (
        f"{'Autotune' if folder.is_autotune else 'Run'} “{folder.label}”",
        folder.experiment and folder.experiment.name,
        str(summary.get("started", "")).replace("T", " ")[:16],
        None if summary.get("seed") is None else f"seed {summary['seed']}",
    )
    return " · ".join(part for part in parts if isinstance(part, str) and part)


def _autotunes(overlay: Overlay) -> Iterator[Block]:
    autotunes = [folder for folder in overlay.folders if folder.is_autotune]
    charts = {f: f"model-{n}" if n > 1 else "model" for n, f in enumerate(autotunes, 1)}
    return overlay.each(lambda f: evidence_blocks(f, charts[f]) if f in charts else ())


def _design(folder: Folder) -> Iterator[Html]:
    if folder.design is None:
        return
    if changes := len(folder.events("retune")):
        yield notice(
            f"The operator changed the design {counted(changes, 'time')}.",
            "This, and its robustness, is the one that the run began with. See the events.",
            tone="caution",
        )
    outputs = [sensor.name for sensor in folder.profile.controlled]
    yield from design_blocks(
        folder.design, outputs, [actuator.name for actuator in folder.profile.driven]
    )


def _own_controller(folder: Folder) -> Iterator[Html]:
    if name := folder.own_controller:
        yield note(
            f"{name} is a controller of your own. A report never runs its code, so it has no "
            "predicted response and no robustness figures."
        )
    if folder.source:
        yield tag("details", tag("summary", CONTROLLER), tag("pre", folder.source), open="open")
