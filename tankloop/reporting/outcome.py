"""The top of a page: how each run ended, and its headline figures."""

from collections.abc import Iterator, Mapping

from tankloop.config.wording import (
    NOTHING,
    elapsed,
    integral,
    number,
    quantity,
    sentence,
)
from tankloop.reporting.folder import Folder
from tankloop.reporting.markup import Html, note, notice, table, tiles
from tankloop.reporting.overlay import Overlay
from tankloop.reporting.page import badge
from tankloop.reporting.robustness import Appraisal

_BY_REQUEST = ("stopped", "interrupted")
_NO_ENDING = "it recorded no ending. It was killed, it lost power, or it is still going."


def opening(overlay: Overlay, appraisals: Mapping[Folder, Appraisal]) -> Iterator[Html]:
    facts = {folder: dict(_headlines(folder, appraisals[folder])) for folder in overlay.folders}
    for folder in overlay.folders:
        yield from _notices(folder, "" if overlay.is_single else f"{folder.label} · ")
    if overlay.is_single:
        yield tiles(facts[overlay.folders[0]].items())
        return
    names = list({name: None for own in facts.values() for name in own})
    rows = [
        [overlay.keyed(folder), badge(folder.origin), *(own.get(name, NOTHING) for name in names)]
        for folder, own in facts.items()
    ]
    yield table(["Run", "Origin", *names], rows)
    if not overlay.is_one_test:
        yield note("These runs differ in their steps or length, so their totals do not compare.")


def _headlines(folder: Folder, appraisal: Appraisal) -> Iterator[tuple[str, str]]:
    yield "Ending", folder.ending
    yield "Duration", elapsed(folder.duration)
    if scores := folder.scores:
        levels = [sensor.name for sensor in folder.signals.controlled]
        yield (
            "Total IAE",
            quantity(scores.iae, integral(folder.common_unit(levels), folder.time_unit)),
        )
        yield "Travel", quantity(scores.travel, folder.common_unit(folder.signals.actuator_names))
    if fits := folder.evidence.get("fit"):
        yield "Model fit", ", ".join(f"{number(each['fit_percent'], 3)}%" for each in fits)
    if analysis := appraisal.analysis:
        peak = f", Ms {number(analysis.robustness.peaks.ms, 3)}" if analysis.robustness else ""
        yield "Design, on the model", f"{analysis.rating}{peak}"


def _notices(folder: Folder, whose: str) -> Iterator[Html]:
    summary, ending = folder.summary, folder.ending
    if ending != "completed":
        reason = _NO_ENDING if ending == "unfinished" else str(summary.get("reason") or "")
        headline = ending
        if reason.startswith(ending):  # as in "tripped at 12 s: level1 is too high"
            headline, _, reason = reason.partition(": ")
        offer = " No design is offered." if folder.is_autotune and not folder.design else ""
        safe = " The actuators were made safe." if summary.get("safe_confirmed") else ""
        tone = "caution" if ending in _BY_REQUEST else "alarm"
        yield notice(
            f"{whose}{headline[0].upper()}{headline[1:]}:", sentence(reason), offer, safe, tone=tone
        )
    if folder.origin != "SIMULATION" and not summary.get("safe_confirmed"):
        yield notice(
            f"{whose}Check the rig.", "Nothing confirms that the actuators were made safe."
        )
    gaps = list(folder.gaps)
    if not len(folder.record.time):
        gaps.append("No samples were recorded.")
    if problem := summary.get("record_problem"):
        gaps.append(str(problem))
    if gaps:
        yield notice(f"{whose}Incomplete record.", " ".join(gaps), tone="caution")
