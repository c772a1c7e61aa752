"""What happened during a run, at a length that can be read."""

from collections import Counter
from collections.abc import Iterator

from tankloop.config.event_text import details, severity
from tankloop.config.record import EVENTS, Event
from tankloop.config.value import SECONDS_IN
from tankloop.config.wording import elapsed, headed, number
from tankloop.reporting.markup import Html, note, table
from tankloop.reporting.runs.folder import Folder

_ROUTINE = ("relay", "overrun", "fault", "recovered", "guardian")
_MOST_ROUTINE, _MOST_OTHERS = 6, 60  # of each kind
_LONGEST_TEXT = 600


def event_blocks(folder: Folder) -> Iterator[Html]:
    events = folder.record.events
    if not events:
        yield note("No events were recorded.")
        return
    totals = Counter(event["kind"] for event in events)
    seen: Counter[str] = Counter()
    shown = []
    for event in events:
        kind = event["kind"]
        seen[kind] += 1
        half = (_MOST_ROUTINE if kind in _ROUTINE else _MOST_OTHERS) // 2
        if seen[kind] <= half or seen[kind] > totals[kind] - half:
            shown.append(event)
    yield _table(folder, shown)
    if left_out := totals - Counter(event["kind"] for event in shown):
        counts = ", ".join(f"{count} × {kind}" for kind, count in left_out.items())
        yield note(f"The first and last of each kind are shown. {EVENTS} also holds {counts}.")


def _table(folder: Folder, events: list[Event]) -> Html:
    unit = folder.time_unit
    is_long = unit == "s" and folder.duration > 3600
    rows = [
        [
            number(event["t"] / SECONDS_IN[unit], 7),
            *[elapsed(event["t"])] * is_long,
            event["kind"],
            _details(event, folder)[:_LONGEST_TEXT],
        ]
        for event in events
    ]
    headers = [headed("Time", unit), *["Elapsed"] * is_long, "Event", "Details"]
    return table(headers, rows, tones=[_tone(event) for event in events])


def _tone(event: Event) -> str:
    routine = "quiet" if event["kind"] in _ROUTINE else ""
    return "alarm" if severity(event) == "alarm" else routine


def _details(event: Event, folder: Folder) -> str:
    by = f" (by the {event['by']})" if event.get("by", "experiment") != "experiment" else ""
    return details(event, folder.profile, folder.time_unit) + by
