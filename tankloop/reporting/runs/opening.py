"""The top of a page: how each run ended, and its headline figures."""

from collections.abc import Iterator, Mapping

from tankloop.config.event_text import safe_state, safe_text, spill_text, without_traceback
from tankloop.config.wording import (
    NOTHING,
    capitalised,
    elapsed,
    integral,
    number,
    quantity,
    sentence,
)
from tankloop.reporting.markup import Html, note, notice, table, tag, tiles
from tankloop.reporting.page import badge
from tankloop.reporting.runs.appraisal import Appraisal
from tankloop.reporting.runs.folder import Folder
from tankloop.reporting.runs.overlay import Overlay

_MOST_WARNINGS = 5
_BY_REQUEST = ("stopped", "interrupted")
_NO_ENDING = "it recorded no ending. It was killed, it lost power, or it is still going."


def opening(overlay: Overlay, appraisals: Mapping[Folder, Appraisal]) -> Iterator[Html]:
    facts = {folder: dict(_headlines(folder, appraisals[folder])) for folder in overlay.folders}
    for folder in overlay.folders:
        whose = "" if overlay.is_single else f"{folder.label} · "
        yield from _ending(folder, whose)
        yield from _notices(folder, appraisals[folder], whose)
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
    mishaps = {"overflowed": folder.summary.get("spilled"), "alarm": folder.events("alarm")}
    yield "Ending", ", ".join([folder.ending, *filter(mishaps.get, mishaps)])
    yield "Duration", elapsed(folder.duration)
    if folder.is_open_loop or folder.own_controller:
        yield "Controller", folder.own_controller or "none: open loop"
    if scores := folder.scores:
        levels = [sensor.name for sensor in folder.profile.controlled]
        yield (
            "Total IAE",
            quantity(scores.iae, integral(folder.common_unit(levels), folder.time_unit)),
        )
        yield "Travel", quantity(scores.travel, folder.common_unit(folder.profile.actuator_names))
    if fits := folder.evidence.get("fit"):
        yield "Model fit", ", ".join(f"{number(each['fit_percent'], 3)}%" for each in fits)
    if analysis := appraisal.analysis:
        peak = f", Ms {number(analysis.robustness.peaks.ms, 3)}" if analysis.robustness else ""
        remark = ", but not in this run" if appraisal.cautions and analysis.robustness else peak
        yield "Design, on the model", f"{analysis.rating}{remark}"


def _ending(folder: Folder, whose: str) -> Iterator[Html]:
    summary, ending, state = folder.summary, folder.ending, safe_state(folder.summary)
    if ending != "completed":
        reason = _NO_ENDING if ending == "unfinished" else str(summary.get("reason") or "")
        reason, traceback = without_traceback(reason)
        headline = ending
        if reason.startswith(ending):  # as in "tripped at 12 s: level1 is too high"
            headline, _, reason = reason.partition(": ")
        headline = capitalised(headline) + ("" if headline.endswith(".") else ":")
        offer = " No design is offered." if folder.is_autotune and not folder.design else ""
        safe = " The actuators were made safe." if state == "confirmed" else ""
        tone = "caution" if ending in _BY_REQUEST else "alarm"
        yield notice(whose + headline, sentence(reason), offer, safe, tone=tone)
        if traceback:
            yield tag("pre", traceback)
    for event in folder.events("alarm")[:1]:
        yield notice(f"{whose}Alarm:", sentence(str(event.get("reason", ""))))
    if state == "sent":
        yield notice(
            f"{whose}The safe values were {safe_text(state)}.",
            "Nothing shows that they arrived, so look at the pumps.",
            tone="caution",
        )
    elif not folder.is_simulation and state != "confirmed":
        yield notice(
            f"{whose}Check the rig.", "Nothing confirms that the actuators were made safe."
        )
    if isinstance(spilled := summary.get("spilled"), float) and spilled > 0:
        yield notice(f"{whose}A tank overflowed.", spill_text(spilled, folder.profile))


def _notices(folder: Folder, appraisal: Appraisal, whose: str) -> Iterator[Html]:
    summary = folder.summary
    if appraisal.cautions:
        yield notice(
            f"{whose}This run is unlike the design's model.",
            " ".join(appraisal.cautions),
            " Do not rely on the model's verdict here.",
            tone="caution",
        )
    if warnings := [str(event.get("text", "")) for event in folder.events("warning")]:
        texts = (sentence(text) for text in list(dict.fromkeys(warnings))[:_MOST_WARNINGS])
        yield notice(f"{whose}Warned:", " ".join(texts), tone="caution")
    gaps = list(folder.gaps)
    if not len(folder.record.time):
        gaps.append("No samples were recorded.")
    if problem := summary.get("record_problem"):
        gaps.append(str(problem))
    if gaps:
        yield notice(f"{whose}Incomplete record.", " ".join(gaps), tone="caution")
